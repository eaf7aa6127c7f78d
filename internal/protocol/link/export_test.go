package link

import (
	"context"

	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// Write sends a message without Serve.
func (l *Link) Write(ctx context.Context, message wire.Message) error {
	return l.write(ctx, l.stream, message)
}
