package figure

import "testing"

func TestAClassNameIsNeverAFormula(t *testing.T) {
	for name, want := range map[string]string{
		"=1+1": "'=1+1", "+": "'+", "-2+3": "'-2+3", "@SUM(A1)": "'@SUM(A1)", " =1": "' =1", "\t1": "'\t1", "＝1": "'＝1", "p_a;=1": "p_a;'=1",
		"-1": "-1", "<=50K": "<=50K", "A+": "A+", "p_=1": "p_=1",
	} {
		if got := CSVText(name); got != want {
			t.Errorf("CSVText(%q) = %q, want %q", name, got, want)
		}
	}
}
