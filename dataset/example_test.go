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
