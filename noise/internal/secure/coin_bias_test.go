package secure

import (
	"encoding/csv"
	"math/big"
	"os"
	"strconv"
	"strings"
	"testing"
)

func TestBiasesMatchMpmath(t *testing.T) {
	text, err := os.ReadFile("testdata/biases.csv")
	if err != nil {
		t.Fatal(err)
	}
	rows, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
	if err != nil || len(rows) < 2 {
		t.Fatalf("read %d rows: %v", len(rows), err)
	}
	r := realsFor(64)
	for _, row := range rows[1:] {
		scale, _ := new(big.Rat).SetString(row[1])
		index, _ := strconv.Atoi(row[2])
		want, _ := new(big.Int).SetString(row[3], 16)
		var bias *big.Float
		switch row[0] {
		case "geometric":
			bias = r.geometricBias(scale, index)
		case "zero":
			bias = r.zeroBias(scale, index)
		case "accept":
			bias = r.bitDecay(ratProduct(big.NewRat(2, 1), ratProduct(scale, scale)), index)
		}
		if got := r.threshold(bias, 96); got.Cmp(want) != 0 {
			t.Errorf("%v: got %x", row, got)
		}
	}
}
