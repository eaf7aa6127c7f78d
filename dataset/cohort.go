package dataset

// A Condition compares one of the file's columns, or a declared one, with constants.
// A gap meets none.
type Condition struct {
	Column string `toml:"column" json:"column"`
	// Is is <, <=, > or >= for one number, or = or != for a list of codes.
	Is     string   `toml:"is" json:"is"`
	Values []string `toml:"values" json:"values"`
}
