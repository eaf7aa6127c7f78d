//go:build !purego

package proof

import (
	"testing"

	"golang.org/x/sys/cpu"
)

// The check "kernels" of .ci/run reads this test's log.
func TestKernelSetsProveAlike(t *testing.T) {
	if !cpu.X86.HasBMI2 {
		t.Skip("this CPU runs only the portable kernels")
	}
	t.Log("runs bmi2")
	trial, uploads := realTrial(t, 2)
	cpu.X86.HasBMI2 = false
	defer func() { cpu.X86.HasBMI2 = true }()
	check(t, trial.run(uploads).verdict)
	uploads = trial.prove(ramp(defaultLength, defaultBound)...)
	cpu.X86.HasBMI2 = true
	check(t, trial.run(uploads).verdict)
}
