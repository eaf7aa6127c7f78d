package mpc_test

import (
	"context"
	"fmt"
	"log"

	"github.com/coinfold/coinfold/mpc"
)

// Two parties learn which holds the smaller number, and nothing else.
func Example() {
	b := mpc.NewBuilder()
	var numbers [2][]mpc.Wire
	for i := range 16 {
		numbers[i/8] = append(numbers[i/8], b.Input())
	}
	circuit, err := b.Compile(b.Less(numbers[0], numbers[1]))
	if err != nil {
		log.Fatal(err)
	}

	compare := func(id int, links []mpc.Link, secret uint64) bool {
		party, err := mpc.NewParty(mpc.Config{ID: id, Links: links})
		if err != nil {
			log.Fatal(err)
		}
		// A party's share of its own number is the number, and of the other's is zero.
		inputs := make([]mpc.Row, 16)
		for i := range inputs {
			inputs[i] = mpc.NewRow(1)
			inputs[i].Set(0, secret<<(8*id)>>i)
		}
		outputs, err := party.EvaluateOn(context.Background(), circuit, 1, inputs)
		if err != nil {
			log.Fatal(err)
		}
		less, err := party.OpenRow(context.Background(), outputs[0])
		if err != nil {
			log.Fatal(err)
		}
		return less.Bit(0) == 1
	}
	links, answer := mpc.Pipes(2), make(chan bool)
	go func() { answer <- compare(1, links[1], 200) }()
	fmt.Println(compare(0, links[0], 17), <-answer)
	// Output: true true
}
