package ot_test

import (
	"context"
	"fmt"
	"log"
	"slices"

	"github.com/coinfold/coinfold/mpc/ot"
)

// channels is a Conn within one process.
type channels struct{ out, in chan []byte }

func (c channels) Send(_ context.Context, message []byte) error {
	c.out <- slices.Clone(message)
	return nil
}

func (c channels) Receive(_ context.Context, message []byte) error {
	copy(message, <-c.in)
	return nil
}

func Example() {
	ctx := context.Background()
	toAlice, toBob := make(chan []byte, ot.SetupRounds), make(chan []byte, ot.SetupRounds)
	choices, chosen := make([]byte, ot.Block/8), make([]uint64, ot.Block)

	go func() { // Bob
		_, receiver, err := ot.Setup(ctx, channels{out: toAlice, in: toBob}, ot.DefaultK)
		if err != nil {
			log.Fatal(err)
		}
		message := make([]byte, receiver.MessageSize(ot.Block))
		receiver.ExtendWords(message, choices, chosen)
		toAlice <- message
	}()

	sender, _, err := ot.Setup(ctx, channels{out: toBob, in: toAlice}, ot.DefaultK)
	if err != nil {
		log.Fatal(err)
	}
	pads := [2][]uint64{make([]uint64, ot.Block), make([]uint64, ot.Block)}
	sender.ExtendWords(<-toAlice, pads[0], pads[1])

	matches := 0
	for i, pad := range chosen {
		if choice := choices[i/8] >> (i % 8) & 1; pad == pads[choice][i] && pad != pads[1-choice][i] {
			matches++
		}
	}
	fmt.Println("Bob holds the pad he chose in", matches, "transfers")
	// Output: Bob holds the pad he chose in 512 transfers
}
