package client

import (
	"context"

	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// RunWithFailingDisk is Run with saves that send a probe down every link, and then
// fail with what wait returns. Whatever was sent before a save arrives before its probe.
func RunWithFailingDisk(wait func() error) func(context.Context, Config) (Result, error) {
	return func(ctx context.Context, config Config) (Result, error) {
		return run(ctx, config, func(m *member) {
			m.save = func(round.ClientState) error {
				for _, p := range m.peers {
					p.link.Send(&wire.Probe{})
				}
				return wait()
			}
		})
	}
}
