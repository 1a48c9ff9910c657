package main

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
	"github.com/pelletier/go-toml/v2"
)

// configFile is the path of a TOML file. Its keys are flags' names, with hyphens or underscores, at the top or in a
// table that is named after a command.
type configFile string

// tomlValues holds a file's values by "flag" or "command.flag".
type tomlValues map[string]string

// BeforeResolve is called by kong, also if the path comes from the environment.
func (configFile) BeforeResolve(ctx *kong.Context, trace *kong.Path) error {
	return loadConfig(ctx, string(ctx.FlagValue(trace.Flag).(configFile)))
}

// BeforeResolve loads the file that ROMSTREAM_CONFIG names, unless the flag names one.
func (l *commandLine) BeforeResolve(ctx *kong.Context) error {
	if slices.ContainsFunc(ctx.Path, func(p *kong.Path) bool { return p.Flag != nil && p.Flag.Name == "config" }) {
		return nil
	}
	return loadConfig(ctx, os.Getenv("ROMSTREAM_CONFIG"))
}

func loadConfig(ctx *kong.Context, path string) error {
	if path == "" {
		return nil
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return fmt.Errorf("--config: %w", err)
	}
	var document map[string]any
	if err := toml.Unmarshal(text, &document); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	values := tomlValues{}
	values.add("", document)
	ctx.AddResolver(values)
	return nil
}

func (v tomlValues) add(prefix string, table map[string]any) {
	for key, value := range table {
		key = prefix + strings.ReplaceAll(key, "_", "-")
		switch value := value.(type) {
		case map[string]any:
			v.add(key+".", value)
		case []any:
			words := make([]string, len(value))
			for i, word := range value {
				words[i] = fmt.Sprint(word)
			}
			v[key] = kong.JoinEscaped(words, ',')
		default:
			v[key] = fmt.Sprint(value)
		}
	}
}

func commandKey(node *kong.Node, flag *kong.Flag) string {
	return strings.ReplaceAll(node.Path(), " ", ".") + "." + flag.Name
}

// Validate refuses a key that is no flag, since a misspelt one would silently leave the default.
func (v tomlValues) Validate(application *kong.Application) error {
	known := map[string]bool{}
	for _, node := range application.Leaves(false) {
		for _, flag := range slices.Concat(node.AllFlags(false)...) {
			known[flag.Name] = true
			known[commandKey(node, flag)] = true
		}
	}
	for key := range v {
		if !known[key] {
			return fmt.Errorf("the --config file has the key %q, which is no flag", key)
		}
	}
	return nil
}

// Resolve gives a flag's value, unless its variable is set.
func (v tomlValues) Resolve(ctx *kong.Context, _ *kong.Path, flag *kong.Flag) (any, error) {
	if ctx.Selected() == nil || slices.ContainsFunc(flag.Envs, func(name string) bool { return os.Getenv(name) != "" }) {
		return nil, nil
	}
	for _, key := range []string{commandKey(ctx.Selected(), flag), flag.Name} {
		if value, found := v[key]; found {
			return value, nil
		}
	}
	return nil, nil
}
