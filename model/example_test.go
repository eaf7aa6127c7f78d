package model_test

import (
	"fmt"
	"log"

	"github.com/coinfold/coinfold/model"
)

func Example() {
	network, err := model.New(model.Spec{
		Input:  []int{2},
		Loss:   model.SquaredError,
		Layers: []model.Layer{{Kind: model.Dense, Outputs: 1}},
	})
	if err != nil {
		log.Fatal(err)
	}
	engine, err := network.NewEngine(model.Tuned)
	if err != nil {
		log.Fatal(err)
	}
	if err := engine.SetWeights([]float32{1, 1, 0}); err != nil {
		log.Fatal(err)
	}
	gradient := make([]float32, network.Parameters())
	if err := engine.Gradient([]float32{2, 3}, 4, gradient); err != nil {
		log.Fatal(err)
	}
	fmt.Println(network.Tensors())
	fmt.Println(gradient)
	// Output:
	// [{fc1.weight [1 2]} {fc1.bias [1]}]
	// [4 6 2]
}
