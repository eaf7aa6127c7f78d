package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
)

// A hospital has its own kind of patient and its own way of saving a table.
type hospital struct {
	seed     uint64
	patients int
	meanAge  float64
	// heading and row are the file's first lines and the format of a record.
	heading, row string
	// spelling holds pairs of old and new text, for the records.
	spelling []string
}

const (
	plainHeading = "age,bmi,systolic_pressure,glucose,earlier_stays,outcome\n"
	plainRow     = "%.0[1]f,%.1[2]f,%.0[3]f,%.1[4]f,%.0[5]f,%[6]s\n"
)

var (
	hospitals = []hospital{
		{seed: 1, patients: 4000, meanAge: 52, heading: plainHeading, row: plainRow},
		{
			seed: 2, patients: 3000, meanAge: 60, row: plainRow, spelling: []string{",", ";", ".", ",", "\n", "\r\n"},
			heading: "\ufeffSynthetic patients;;;;;\r\n\r\nAge;BMI;Systolic pressure;Glucose;Earlier stays;Outcome\r\n",
		},
		{
			seed: 3, patients: 2000, meanAge: 70, row: "%[6]q\t%.1[4]f\t%.1[2]f\t%.0[1]f\t%.0[5]f\t%.0[3]f\tsynthetic\n",
			heading: "OUTCOME\tGLUCOSE\tBMI\tAGE\tEARLIER_STAYS\tSYSTOLIC_PRESSURE\tSOURCE\n",
		},
	}
	heldOut = hospital{seed: 4, patients: 3000, meanAge: 60, heading: plainHeading, row: plainRow}
)

// export returns the text of the hospital's CSV file. The formula for the risk
// is invented, and has no medical meaning.
func (h hospital) export() string {
	random := rand.New(rand.NewPCG(h.seed, 0))
	normal := func(mean, deviation, least float64) float64 { return max(least, mean+deviation*random.NormFloat64()) }
	var rows strings.Builder
	for range h.patients {
		age, bmi, pressure, glucose := normal(h.meanAge, 13, 18), normal(27, 5, 15), normal(130, 18, 80), normal(6, 1.4, 3)
		stays := math.Floor(1.5 * random.ExpFloat64())
		risk := (age-60)/8 + math.Abs(bmi-26)/2 + (pressure-130)/15 + (glucose - 6) + stays - 3
		outcome := "recovered"
		if random.Float64() < 1/(1+math.Exp(-risk)) {
			outcome = "readmitted"
		}
		fmt.Fprintf(&rows, h.row, age, bmi, pressure, glucose, stays, outcome)
	}
	return h.heading + strings.NewReplacer(h.spelling...).Replace(rows.String())
}
