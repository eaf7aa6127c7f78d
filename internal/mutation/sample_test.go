package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestAGremlinKeepsItsRankWhenItsLineMoves(t *testing.T) {
	const source = "x <<= 1\nx <<= 1\nif a <= -b {\n"
	rank := func(above, seed int) (ids, texts []string) {
		report := fmt.Sprintf(`{"files": [{"file_name": "_/p/f.go", "mutations": [
			{"type": "INVERT_BWASSIGN", "line": %d, "column": 3}, {"type": "INVERT_BWASSIGN", "line": %d, "column": 3},
			{"type": "CONDITIONALS_BOUNDARY", "line": %[3]d, "column": 6}, {"type": "INVERT_NEGATIVES", "line": %[3]d, "column": 9}]}]}`, above+1, above+2, above+3)
		text := strings.Repeat("\n", above) + source
		ranked, err := rankGremlins([]byte(report), map[string]string{"p/f.go": text}, seed)
		if err != nil {
			t.Fatal(err)
		}
		for _, g := range ranked {
			ids, texts = append(ids, g.id), append(texts, g.apply(text)[above:])
		}
		return slices.Compact(ids), slices.Sorted(slices.Values(texts))
	}
	ids, texts := rank(0, 1)
	if want := []string{"x <<= 1\nx <<= 1\nif a < -b {\n", "x <<= 1\nx >>= 1\nif a <= -b {\n", "x >>= 1\nx <<= 1\nif a <= -b {\n"}; !slices.Equal(texts, want) || len(ids) != 3 {
		t.Errorf("got %q, with the ids %q", texts, ids)
	}
	moved, _ := rank(5, 1)
	if reseeded, _ := rank(0, 2); !slices.Equal(moved, ids) || slices.Equal(reseeded, ids) {
		t.Errorf("the ids %q are %q further down, and %q with another seed", ids, moved, reseeded)
	}
}

func TestASampleResumesAndReplacesWhatDoesNotCompile(t *testing.T) {
	ranked := []gremlin{{id: "a", file: "p/f"}, {id: "b", file: "p/f"}, {id: "c", file: "q/f"}, {id: "d", file: "p/f"}, {id: "e", file: "p/f"}}
	s := sample{journal: filepath.Join(t.TempDir(), "journal"), size: 3}
	for _, step := range []struct {
		only     string
		retry    bool
		verdicts map[string]verdict
		want     string
		passes   bool
	}{
		{"p", false, map[string]verdict{"a": hung, "b": invalid, "d": survived}, "of 2 mutants, 1 were killed when first tried, and 1 are now", false},
		{"", false, map[string]verdict{"c": killed}, "survived  p/f", false},
		{"", true, map[string]verdict{"d": killed}, "of 3 mutants, 2 were killed when first tried, and 3 are now", true},
	} {
		var out strings.Builder
		s.retry = step.retry
		err := s.judge(&out, ranked, regexp.MustCompile(step.only), func(g gremlin) (verdict, error) {
			if step.verdicts[g.id] == "" {
				t.Errorf("%s was tried", g.id)
			}
			return step.verdicts[g.id], nil
		})
		if (err == nil) != step.passes || !strings.Contains(out.String(), step.want) {
			t.Errorf("got %v and, in place of %q:\n%s", err, step.want, &out)
		}
	}
}

func TestTheAuditorsGuideNamesThePackagesToSample(t *testing.T) {
	page, err := os.ReadFile("../../docs/auditing.md")
	if names := auditedPackages(page); !slices.Contains(names, "mpc") || !slices.Contains(names, "privacy") {
		t.Errorf("got %q, %v", names, err)
	}
}
