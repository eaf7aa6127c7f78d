package draft

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/format/table"
)

// dateFormats are tried in turn. Each reads ISO dates too.
var dateFormats = []string{
	table.ISODate, "YYYY/MM/DD", "YYYY.MM.DD", "YYYYMMDD",
	"DD/MM/YYYY", "MM/DD/YYYY", "DD.MM.YYYY", "MM.DD.YYYY", "DD-MM-YYYY", "MM-DD-YYYY",
	"DD-MMM-YYYY", "DD MMM YYYY", "DD/MMM/YYYY", "DDMMMYYYY", "MMM DD, YYYY", "MMM DD YYYY", "MMM-DD-YYYY",
}

// addDays gives the sample a column for each span of days.
func (d *drafter) addDays() error {
	for _, days := range d.options.Days {
		from, err := d.find("--days", days.From)
		if err != nil {
			return err
		}
		to, err := d.find("--days", days.To)
		if err != nil {
			return err
		}
		if findColumn(d.names, days.Name) >= 0 {
			return fmt.Errorf("--days would make %s, which is a column already; choose another name", table.Quote(days.Name))
		}
		column := dataset.Column{Name: days.Name, Days: []string{d.names[from], d.names[to]}}
		if err := d.settleFormat(&column, slices.Concat(cellsOf(d.cells, from), cellsOf(d.cells, to))); err != nil {
			return fmt.Errorf("the dates in %s: %w", table.QuoteAll(column.Days), err)
		}
		backward := 0
		for i, row := range d.cells {
			first, hasFirst := d.epoch.Date(row[from], column.DateFormat)
			last, hasLast := d.epoch.Date(row[to], column.DateFormat)
			cell := ""
			if hasFirst && hasLast {
				if cell = strconv.Itoa(last - first); last < first {
					backward++
				}
			}
			d.cells[i] = append(row, cell)
		}
		if backward > 0 {
			d.warn("%s is negative in %d rows of the sample; check that --days gives the earlier date first", table.Quote(days.Name), backward)
		}
		d.days[len(d.names)], d.names = column, append(d.names, days.Name)
	}
	return nil
}

// settleFormat takes the format that reads the most cells.
func (d *drafter) settleFormat(column *dataset.Column, cells []string) error {
	p, formats := d.profile(cells, nil).without(isNoNumber), dateFormats
	if d.options.DateFormat != "" {
		formats = []string{d.options.DateFormat}
	}
	var best []string
	var unread profile
	for _, format := range formats {
		rest := p.without(func(v value) bool { _, ok := d.epoch.Date(v.text, format); return ok })
		if best == nil || rest.present < unread.present {
			best, unread = []string{format}, rest
		} else if rest.present == unread.present {
			best = append(best, format)
		}
	}
	switch {
	case p.present == 0:
		return errors.New("the sample has none; give one that has")
	case 10*unread.present > p.present:
		return fmt.Errorf("%s is not a date in the format %s; give the format with --date-format, such as DD/MM/YYYY, and write years in four digits",
			table.Quote(unread.values[0].text), best[0])
	case len(best) > 1 && best[0] != table.ISODate:
		return fmt.Errorf("the sample does not show whether the day or the month is first; give --date-format %s", strings.Join(best, " or "))
	case unread.present > 0:
		d.warn("%d cells of %s are not dates in the format %s, and such cells will be gaps", unread.present, table.QuoteAll(column.Days), best[0])
	}
	column.DateFormat, column.TextIsGap = best[0], unread.present > 0
	return nil
}

func (d *drafter) isDateSource(column int) bool {
	return slices.ContainsFunc(d.options.Days, func(days Days) bool {
		return findColumn(d.names, days.From) == column || findColumn(d.names, days.To) == column
	})
}
