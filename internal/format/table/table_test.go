package table

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestTheQuickPathRoundsAsParseFloatDoes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		cell := rapid.StringMatching(`-?\d{1,9}(\.\d{0,9})?`).Draw(t, "cell")
		want, _ := strconv.ParseFloat(cell, 64)
		for _, spelt := range []string{cell, strings.Replace(cell, ".", ",", 1)} {
			if got, ok := new(Numbers).Read(spelt, 1); !ok || got != want {
				t.Fatalf("%s is read as %v", spelt, got)
			}
		}
	})
}

func TestMarkedNumbers(t *testing.T) {
	for cell, want := range map[string]string{
		"<0.5": "0.5 true", ">= 90": "90 true", "-$1,200.50": "-1200.5 true", "12,5 €": "12.5 true", "25 %": "0.25 true",
		"$": "0 false", "%": "0 false", "5 kg": "0 false", "1-2": "0 false", "<5>": "0 false",
	} {
		if got := fmt.Sprint(new(Numbers).ReadMarked(cell, 1)); got != want {
			t.Errorf("%s: got %s, want %s", cell, got, want)
		}
	}
}

func TestACodeIsFoundByItsSpellingBeforeItsMeaning(t *testing.T) {
	codes := NewCodes([]string{"250.1", "250.10", "0.5", "1", "12345678901234567891", "É", "no"})
	for cell, want := range map[string]int{
		"250.1": 0, "250.10": 1, "250.100": -1, ".50": 2, "0,5": 2, "50e-2": 2, "True": 3, "1.00": 3, "1,000": -1, "１": 3,
		"12345678901234567891.0": 4, "12345678901234567890": -1, "e\u0301": 5, "e": -1, "FALSE": 6, "'no'": 6,
	} {
		for range 2 { // the second is remembered
			if got := codes.Find(cell).Index; got != want {
				t.Errorf("%s: got %d, want %d", cell, got, want)
			}
		}
	}
}

func TestInvariant2NoCellChangesTheValueOfAnother(t *testing.T) {
	cells := []string{"1,234", "1.234", "1,5", "1.5", "1.234,5", "1,234.5", "+1,234"}
	for _, decimal := range []string{"", ".", ","} {
		for _, cell := range cells {
			alone, _ := (&Numbers{Decimal: decimal}).Read(cell, 1)
			for _, earlier := range cells {
				numbers := Numbers{Decimal: decimal}
				numbers.Read(earlier, 1)
				if got, _ := numbers.Read(cell, 2); got != alone {
					t.Errorf("%s is %v alone and %v after %s", cell, alone, got, earlier)
				}
			}
		}
	}
}
