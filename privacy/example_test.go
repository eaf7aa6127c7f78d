package privacy_test

import (
	"fmt"
	"log"

	"github.com/coinfold/coinfold/privacy"
)

func Example() {
	const rate, rounds, delta = 0.1, 100, 1e-5
	multiplier, err := privacy.Calibrate(rate, rounds, 3, delta)
	if err != nil {
		log.Fatal(err)
	}
	accountant, err := privacy.NewAccountant(privacy.Mechanism{SampleRate: rate, NoiseMultiplier: multiplier, Rounds: rounds}, delta)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("multiplier %.3f: ε = %.2f half way, %.2f at the end\n", multiplier, accountant.Epsilon(50), accountant.Epsilon(100))
	// Output: multiplier 1.675: ε = 2.14 half way, 3.00 at the end
}
