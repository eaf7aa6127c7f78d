package noise_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/noise"
)

// A simulated party runs the joint circuit in the clear. See examples/jointnoise for a run among real parties.
func Example() {
	format := mpc.Format{Precision: 20}
	sampler, err := noise.New("table", noise.Spec{Distribution: noise.Gaussian, Scale: 2, Precision: format.Precision})
	if err != nil {
		log.Fatal(err)
	}
	samples := make([]uint64, 20000)
	if err := sampler.Sample(context.Background(), mpc.Simulated(1), samples); err != nil {
		log.Fatal(err)
	}
	squares := 0.0
	for _, sample := range samples {
		x := format.Decode(int64(sample))
		squares += x * x
	}
	fmt.Printf("simulated deviation: %.1f\n", math.Sqrt(squares/float64(len(samples))))
	// Output: simulated deviation: 2.0
}
