package report

import (
	_ "embed"
	"html/template"
	"io"

	"github.com/meshcache/meshcache/internal/host/version"
	"github.com/meshcache/meshcache/internal/lab/chart"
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
	Keys            []keyView
	Panels          []template.HTML
}

type keyView struct {
	Sample template.HTML
	Label  string
}

func (r *Report) writePage(w io.Writer) error {
	page, err := template.New(Page).Funcs(template.FuncMap{"numbers": chart.KeepNumbersWhole}).Parse(pageText)
	if err != nil {
		return err
	}
	view := pageView{Version: version.String()}
	for _, s := range r.plan.sections {
		paper := paperView{Number: s.Number, Title: s.Title, Method: r.method(s), Findings: r.findings(s)}
		for _, f := range s.Figures {
			figure, err := r.figureView(s, f)
			if err != nil {
				return err
			}
			paper.Figures = append(paper.Figures, figure)
		}
		view.Papers = append(view.Papers, paper)
	}
	return page.Execute(w, view)
}

func (r *Report) figureView(s section, f Figure) (figureView, error) {
	parts, err := r.chart(s, f).Parts() // which escapes its text
	if err != nil {
		return figureView{}, err
	}
	view := figureView{ID: s.ID(f), Name: f.Name, Title: f.Title, Set: f.Set}
	for i, sample := range parts.Keys {
		view.Keys = append(view.Keys, keyView{template.HTML(sample), f.Series[i].Label})
	}
	for _, panel := range parts.Panels {
		view.Panels = append(view.Panels, template.HTML(panel))
	}
	return view, nil
}
