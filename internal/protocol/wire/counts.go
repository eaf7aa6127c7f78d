package wire

import "encoding/json"

// MaxStages is the most stages that a task may have.
const MaxStages = 32

// Counts holds a number of releases for each stage of a task, in their order. It
// is an array so that no two holders share one. What is sent and stored is a list.
type Counts [MaxStages]int

// list leaves out the zeros at the end.
func (c *Counts) list() []int {
	length := len(c)
	for length > 0 && c[length-1] == 0 {
		length--
	}
	return c[:length]
}

// MarshalJSON implements [json.Marshaler].
func (c Counts) MarshalJSON() ([]byte, error) { return json.Marshal(c.list()) }

// Covers says whether c is at least other in every stage.
func (c Counts) Covers(other Counts) bool { return c.Highest(other) == c }

// Highest returns the larger count of each stage.
func (c Counts) Highest(other Counts) Counts {
	for stage := range c {
		c[stage] = max(c[stage], other[stage])
	}
	return c
}

// Total is the number of releases in all stages.
func (c Counts) Total() (sum int) {
	for _, count := range c {
		sum += count
	}
	return sum
}
