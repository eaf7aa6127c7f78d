package figure

import "regexp"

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
