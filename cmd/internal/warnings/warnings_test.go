package warnings

import (
	"fmt"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/dataset"
)

func printed(files int, columns map[dataset.Severity]int) string {
	var list List
	for file := range files {
		for severity, count := range columns {
			for i := range count {
				column := fmt.Sprintf("%c%d", "mnsw"[severity], i)
				list.Add(fmt.Sprint("f", file), dataset.Warning{Severity: severity, Column: column, Share: float64(i) / 100, Text: fmt.Sprintf("f%d %s", file, column)})
			}
		}
	}
	var text strings.Builder
	list.Print(&text)
	return strings.NewReplacer("warning: ", "", "; flclient check --json lists every warning", "").Replace(text.String())
}

func TestAFewWarningsAreAllPrinted(t *testing.T) {
	if got := printed(2, map[dataset.Severity]int{dataset.Minor: 2, dataset.MostlyWrong: 1}); got != "f0 w0\nf1 w0\nf0 m1\nf1 m1\nf0 m0\nf1 m0\n" {
		t.Errorf("got\n%s", got)
	}
}

func TestManyWarningsOfManyFilesAreSummedUp(t *testing.T) {
	got := printed(30, map[dataset.Severity]int{dataset.Minor: 70, dataset.Notable: 7, dataset.Serious: 6, dataset.MostlyWrong: 6})
	const others = ". See also f1, f2, f3, f4, f5 and 24 more\n"
	want := strings.ReplaceAll(`f0 w5|f0 w4|f0 w3|f0 w2|f0 w1|more columns that are MOSTLY WRONG: 1 ("w0")
f0 s5|f0 s4|f0 s3|f0 s2|f0 s1|f0 s0|f0 n6|f0 n5|f0 n4|f0 n3|f0 n2|more columns with warnings: 2 ("n1", "n0")
columns with small faults, each in under 1% of a file's rows: 70 ("m69", "m68", "m67", "m66", "m65" and 65 more)
`, "|", others)
	if got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}
