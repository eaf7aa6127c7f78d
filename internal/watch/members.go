package watch

import (
	"fmt"
	"strings"

	"github.com/coinfold/coinfold/aggregator"
)

// Connected counts the members that are connected.
func Connected(members []aggregator.Member) int {
	count := 0
	for _, member := range members {
		if member.Connected {
			count++
		}
	}
	return count
}

// Some lists the first few names and counts the rest.
func Some(names []string) string {
	const shown = 5
	if len(names) <= shown {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:shown], ", "), len(names)-shown)
}
