package gf128

import "testing"

// The check "kernels" of .ci/run reads this test's log.
func TestKernelSetsEndWithThePortableOne(t *testing.T) {
	var name string
	for _, set := range available {
		name = set.name
		t.Log("runs", name)
	}
	if name != "portable" {
		t.Errorf("the last set is %q, so no test holds the others to their twin", name)
	}
}
