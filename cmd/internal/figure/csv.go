package figure

import (
	"bytes"
	"encoding/csv"
	"math"
	"regexp"
	"strconv"
)

// CSV returns the table's records, with every digit. NaN, and a number that has overflowed, are left empty.
func (t *Table) CSV() []byte {
	lines := [][]string{t.Fields}
	for _, record := range t.Records {
		line := make([]string, len(t.Fields))
		for i, value := range record {
			switch value := value.(type) {
			case string:
				line[i] = CSVText(isolates.Replace(value))
			case bool:
				line[i] = strconv.FormatBool(value)
			case float64:
				if math.Abs(value) <= math.MaxFloat64 {
					line[i] = strconv.FormatFloat(value, 'g', -1, 64)
				}
			}
		}
		lines = append(lines, line)
	}
	var file bytes.Buffer
	_ = csv.NewWriter(&file).WriteAll(lines) // a Buffer cannot fail
	return file.Bytes()
}

var (
	negativeNumber = regexp.MustCompile(`^-\d+(\.\d+)?$`)
	// A spreadsheet in another locale starts a cell after a semicolon or a tab, too.
	formula = regexp.MustCompile(`(^|[;\t\r\n])([\s\pZ"]*[-=+@－＝＋＠]|[\t\r])`)
)

// CSVText keeps a spreadsheet from running a name, which comes from whoever wrote
// the task or the file, as a formula.
func CSVText(name string) string {
	if negativeNumber.MatchString(name) {
		return name
	}
	return formula.ReplaceAllString(name, "$1'$2")
}
