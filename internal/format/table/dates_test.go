package table

import (
	"testing"
	"time"
)

func TestAWorkbooksCountsOfDaysAreDates(t *testing.T) {
	for _, c := range []struct {
		epoch      Epoch
		cell, want string
	}{
		{Epoch1900, "43831.99", "2020-01-01"}, {Epoch1904, "42369", "2020-01-01"}, {Epoch1904, "0", "1904-01-01"},
		{Epoch1900, "59", "1900-02-28"}, {Epoch1900, "61", "1900-03-01"}, {Epoch1900, "20200101", "2020-01-01"},
		{Epoch1900, "20201301", ""}, {0, "43831", ""},
	} {
		want, isDate := ParseDate(c.want, ISODate)
		if day, ok := c.epoch.Date(c.cell, "YYYYMMDD"); day != want || ok != isDate {
			t.Errorf("%v: got %d, %t", c, day, ok)
		}
	}
}

func FuzzParseDate(f *testing.F) {
	f.Add("3/4/2021 10:00", "DD/MM/YYYY")
	f.Add("3apr1921", "DDMMMYYYY")
	f.Add("é", "MMM")
	f.Fuzz(func(t *testing.T, cell, format string) {
		day, ok := ParseDate(cell, format)
		if !ok {
			return
		}
		written := time.Unix(int64(day)*secondsInDay, 0).UTC().Format(time.DateOnly)
		if again, ok := ParseDate(written, format); !ok || again != day {
			t.Errorf("%q is day %d, but %s is day %d", cell, day, written, again)
		}
	})
}
