package flagg

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/coinfold/coinfold/cmd/internal/doctor"
	"github.com/coinfold/coinfold/cmd/internal/party"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/internal/protocol/setup"
)

type doctorCommand struct {
	doctor.Flags
	State  string        `placeholder:"DIR" help:"The state folder that serve will use (default: check the current folder)."`
	Listen party.Address `placeholder:"ADDR" help:"The address that serve will be told to bind, if any."`
}

func (doctorCommand) Help() string {
	return `Checks the task, the key, this aggregator's port and name, the route to each other aggregator and its task, socket buffers and disk. It joins no round and spends no budget, and may run beside serve.

Example:

  flagg doctor --task task.toml --key aggregator.key --state state`
}

func (c *doctorCommand) Run(ctx context.Context, out *cli.Output) error {
	return c.Examine(ctx, doctor.Patient{Role: setup.Aggregator, StateDir: c.State, Listen: string(c.Listen)}, out)
}

type healthCommand struct {
	HTTP party.Address `name:"http" required:"" placeholder:"ADDR" help:"The address that serve was given for its live page."`
}

func (healthCommand) Help() string {
	return `Exits with status 0 if /healthz passes. It is a health check for a container that has no other program.

Example:

  flagg health --http 127.0.0.1:8400`
}

func (c *healthCommand) Run(ctx context.Context, out *cli.Output) error {
	const patience, longestAnswer = 4 * time.Second, 200
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+string(c.HTTP)+"/healthz", nil)
	if err != nil {
		return cli.Usage(err)
	}
	direct := http.Client{Timeout: patience, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := direct.Do(request)
	if err != nil {
		return fmt.Errorf("%w; check that serve runs, with --http %s", err, c.HTTP)
	}
	defer func() { _ = response.Body.Close() }()
	body, _ := io.ReadAll(io.LimitReader(response.Body, longestAnswer)) // the status decides
	answer := strings.TrimSpace(string(body))
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s answers %d %q; see the aggregator's log", c.HTTP, response.StatusCode, answer)
	}
	return out.Result(struct {
		OK     bool   `json:"ok"`
		Answer string `json:"answer"`
	}{true, answer}, answer)
}
