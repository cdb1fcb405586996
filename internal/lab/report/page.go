package report

import (
	"embed"
	"html/template"
	"io"

	"github.com/meshcache/meshcache/internal/host/version"
	"github.com/meshcache/meshcache/internal/lab/chart"
)

//go:embed *.html
var pageFiles embed.FS

var pages = template.Must(template.New("").Funcs(template.FuncMap{"numbers": chart.KeepNumbersWhole}).ParseFS(pageFiles, "*.html"))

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
	view := pageView{Version: version.String()}
	for _, s := range r.plan.sections {
		paper := paperView{Number: s.Number, Title: s.Title, Method: r.method(s), Findings: r.findings(s)}
		for _, f := range s.Figures {
			figure, err := viewOf(r.chart(s, f))
			if err != nil {
				return err
			}
			figure.ID, figure.Name, figure.Title, figure.Set = s.ID(f), f.Name, f.Title, f.Set
			paper.Figures = append(paper.Figures, figure)
		}
		view.Papers = append(view.Papers, paper)
	}
	return pages.ExecuteTemplate(w, "page.html", view)
}

func viewOf(f chart.Figure) (view figureView, _ error) {
	parts, err := f.Parts() // which escapes its text
	if err != nil {
		return figureView{}, err
	}
	for i, sample := range parts.Keys {
		view.Keys = append(view.Keys, keyView{template.HTML(sample), f.Series[i].Label})
	}
	for _, panel := range parts.Panels {
		view.Panels = append(view.Panels, template.HTML(panel))
	}
	return view, nil
}
