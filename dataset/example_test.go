package dataset_test

import (
	"context"
	"fmt"
	"log"

	"github.com/coinfold/coinfold/dataset"
)

func ExampleMNIST() {
	train, test, err := dataset.MNIST(context.Background(), "")
	if err != nil {
		log.Fatal(err)
	}
	clients, err := dataset.Shards(train, 100, 5, 1)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(train.Len(), test.Len(), train.Features(), clients[0].Len())
	// Output: 60000 10000 784 600
}

func ExampleLoad() {
	// As a spreadsheet in a German locale saves it:
	//
	//	Synthetic visits;;
	//	Dose;Age;Outcome
	//	1,5;61;Sick
	//	0,25;47;Well
	set, err := dataset.Load("testdata/visits.csv", dataset.Schema{
		Label:    "outcome",
		Features: []string{"age", "dose"},
		Classes:  []string{"well", "sick"},
	})
	if err != nil {
		log.Fatal(err)
	}
	features := make([]float32, set.Features())
	for i := range set.Len() {
		label := set.Record(i, features)
		fmt.Println(label, features)
	}
	// Output:
	// 1 [61 1.5]
	// 0 [47 0.25]
}
