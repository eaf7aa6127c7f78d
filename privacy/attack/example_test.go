package attack_test

import (
	"fmt"
	"log"

	"github.com/coinfold/coinfold/noise"
	"github.com/coinfold/coinfold/privacy/attack"
)

// At scale 3 the noise is a multiple of 3 grid steps. A release of 11 is nearer
// to the sum 9, but only the sum 2 could have given it.
func Example() {
	attacker, err := attack.New(noise.Spec{Distribution: noise.Laplace, Scale: 3, Precision: 4})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%+v\n", attacker.GuessScalar(11, [2]int64{9, 2}))
	// Output: {Baseline:0 Reachability:1 LikelihoodRatio:1}
}

func ExampleTally_Audit() {
	var tally attack.Tally
	for trial := range 400 {
		tally.Add(trial%2, trial%2) // an attack that never errs
	}
	epsilon, err := tally.Audit(1e-5, 0.95)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("ε is at least %.2f\n", epsilon)
	// Output: ε is at least 3.98
}
