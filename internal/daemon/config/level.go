package config

import "log/slog"

// Level returns the least level that is logged.
func (c Common) Level() slog.Level { return c.LogLevel }
