package study

// Table is an analysis's section of the report.
type Table struct {
	Title string `json:"title"`
	// Note says how to read it.
	Note    string   `json:"note,omitempty"`
	Columns []string `json:"columns"`
	Rows    []Row    `json:"rows"`
}

// Row has one estimate for each of its table's columns.
type Row struct {
	Name      string     `json:"name"`
	Estimates []Estimate `json:"estimates"`
}

// Estimate is a figure and its 95% interval.
type Estimate struct {
	Value float64 `json:"value"`
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
}
