//go:build !purego

package otkernel

import (
	"os"
	"os/exec"
	"strings"
	"testing"
)

// A set that ran without one of its features would crash on some CPU. They are read at start-up, hence the new process.
func TestNoSetRunsWithoutEachOfItsFeatures(t *testing.T) {
	for feature, set := range map[string]string{
		"aes": "avx", "avx2": "avx", "avx512f": "avx512", "avx512bw": "avx512", "avx512vl": "avx512", "avx512vaes": "avx512", "avx512gfni": "avx512",
	} {
		list := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^TestKernelSets")
		list.Env = append(os.Environ(), "GODEBUG=cpu."+feature+"=off")
		if log, err := list.Output(); err != nil || strings.Contains(string(log), "runs "+set) || !strings.Contains(string(log), "runs portable") {
			t.Errorf("without %s: %v\n%s", feature, err, log)
		}
	}
}
