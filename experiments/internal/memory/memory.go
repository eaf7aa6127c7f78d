// Package memory measures how much memory the process has needed.
package memory

import (
	"fmt"
	"os"
	"runtime"
	"strings"
)

// Peak returns the largest resident size so far, in bytes. Outside Linux it returns all that the
// Go runtime has asked of the system, which is usually more.
func Peak() int64 {
	// getrusage would not do: under "go run" its figure starts from the go command's own peak.
	if status, err := os.ReadFile("/proc/self/status"); err == nil {
		_, rest, _ := strings.Cut(string(status), "VmHWM:")
		var kibibytes int64
		if _, err := fmt.Sscan(rest, &kibibytes); err == nil {
			return kibibytes << 10
		}
	}
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.Sys)
}
