package flagg

import (
	"strings"

	"github.com/alecthomas/kong"
)

// A list is a flag of items between commas. Kong's own takes the -9 of "?,-9" for a flag.
type list []string

// Decode adds to the list, so that the flag may be repeated.
func (l *list) Decode(ctx *kong.DecodeContext) error {
	var text string
	if err := ctx.Scan.PopValueInto("list", &text); err != nil {
		return err
	}
	for _, item := range kong.SplitEscaped(text, ',') {
		if item = strings.TrimSpace(item); item != "" {
			*l = append(*l, item)
		}
	}
	return nil
}
