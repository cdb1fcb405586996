package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/meshcache/meshcache/internal/cli/client"
	"github.com/meshcache/meshcache/internal/model/fresh"
)

// explain adds to a refusal for want of a route that the node holds a copy, if it does.
// One who asked for --no-cache has said that an old copy is of no use.
func (c *getCmd) explain(ctx context.Context, node *client.Client, err error) error {
	refusal, refused := errors.AsType[*client.Refusal](err)
	if !refused || refusal.Cause != fresh.NoRoute || c.NoCache {
		return err
	}
	// A key is the first of those that start with it.
	for first, listErr := range node.List(ctx, c.Key) {
		if listErr != nil || first.Key != c.Key {
			break
		}
		age := "of unknown age"
		if first.Age != nil {
			age = "that was current " + secondsText(*first.Age) + " ago"
		}
		return fmt.Errorf("%w; this node holds a copy %s, which a bare --max-stale would serve", err, age)
	}
	return err
}
