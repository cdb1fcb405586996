package report

import (
	_ "embed"
	"html/template"
	"io"

	"github.com/meshcache/meshcache/internal/host/version"
)

//go:embed page.html
var pageText string

type pageView struct {
	Version string
	Papers  []paperView
}

type paperView struct {
	Number        int
	Title, Method string
	Findings      []Finding
	Figures       []figureView
}

type figureView struct {
	ID, Name, Title string
	Set             Settings
	SVG             template.HTML
}

func (r *Report) writePage(w io.Writer) error {
	page, err := template.New(Page).Parse(pageText)
	if err != nil {
		return err
	}
	view := pageView{Version: version.String()}
	for _, s := range r.plan.sections {
		paper := paperView{Number: s.Number, Title: s.Title, Method: r.method(s), Findings: r.findings(s)}
		for _, f := range s.Figures {
			svg, err := r.chart(s, f).SVG() // which escapes its text
			if err != nil {
				return err
			}
			paper.Figures = append(paper.Figures, figureView{s.ID(f), f.Name, f.Title, f.Set, template.HTML(svg)})
		}
		view.Papers = append(view.Papers, paper)
	}
	return page.Execute(w, view)
}
