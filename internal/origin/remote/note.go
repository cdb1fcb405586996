package remote

import "context"

// UpdateNote implements origin.Notebook for a database whose note load reads.
func UpdateNote(ctx context.Context, load func(context.Context) (Kept, error), change func(string) (string, error)) error {
	for {
		kept, err := load(ctx)
		if err != nil {
			return err
		}
		text, err := change(kept.Text)
		if err != nil || text == kept.Text {
			return err
		}
		if replaced, err := kept.Replace(ctx, text); replaced || err != nil {
			return err
		}
	}
}
