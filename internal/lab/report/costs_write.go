package report

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"
)

// cells returns a heading and the rows. Every cell but a row's first is a number.
func (c *Costs) cells(number func(float64) string) [][]string {
	heading := []string{"scheme", "query_interval_s", "update_interval_s", "cost", "query_cost", "invalidation_cost", "hit"}
	if c.simulated {
		heading = append(heading, "simulated_hit", "simulated_hit_ci95")
	}
	all := [][]string{heading}
	for _, r := range c.rows {
		row := []string{r.scheme, seconds(r.query), seconds(r.update)}
		for _, x := range []float64{r.Total, r.Query, r.Invalid, r.Hit, r.simulated.Mean, r.simulated.Half} {
			row = append(row, number(x))
		}
		all = append(all, row[:len(heading)])
	}
	return all
}

func exactOr(undefined string) func(float64) string {
	return func(x float64) string {
		if math.IsNaN(x) {
			return undefined
		}
		return strconv.FormatFloat(x, 'g', 6, 64)
	}
}

// WriteTable prints for people.
func (c *Costs) WriteTable(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, row := range c.cells(short) {
		fmt.Fprintln(table, strings.Join(row, "\t"))
	}
	return table.Flush()
}

// WriteCSV prints a heading and the rows.
func (c *Costs) WriteCSV(w io.Writer) error { return csv.NewWriter(w).WriteAll(c.cells(exactOr(""))) }

// WriteJSON prints one object for each row, each on its own line.
func (c *Costs) WriteJSON(w io.Writer) error {
	var out bytes.Buffer
	all := c.cells(exactOr("null"))
	for _, row := range all[1:] {
		fmt.Fprintf(&out, "{%q:%q", all[0][0], row[0])
		for i := 1; i < len(row); i++ {
			fmt.Fprintf(&out, ",%q:%s", all[0][i], row[i])
		}
		out.WriteString("}\n")
	}
	_, err := out.WriteTo(w)
	return err
}
