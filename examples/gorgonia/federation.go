package main

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"github.com/coinfold/coinfold/aggregator"
	"github.com/coinfold/coinfold/client"
	"github.com/coinfold/coinfold/training"
)

// federate lists the parties in the task and runs them all. In a deployment
// the aggregators are flagg serve, and each data owner makes one call of
// client.Run with its own key and a state folder that it keeps.
func federate(ctx context.Context, task *training.Task, sources []training.Source) (result client.Result, err error) {
	dir, err := os.MkdirTemp("", "coinfold-gorgonia-")
	if err != nil {
		return result, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()

	var servers []aggregator.Config
	for i := range aggregators {
		socket, err := net.ListenPacket("udp", "127.0.0.1:0")
		if err != nil {
			return result, err
		}
		defer func() { _ = socket.Close() }() // in case Run never takes it over
		public, private, err := ed25519.GenerateKey(nil)
		if err != nil {
			return result, err
		}
		name := fmt.Sprint("aggregator-", i)
		task.Aggregators = append(task.Aggregators, training.Aggregator{Name: name, Address: socket.LocalAddr().String(), Key: training.PublicKey(public)})
		servers = append(servers, aggregator.Config{Task: task, Key: private, StateDir: filepath.Join(dir, name), PacketConn: socket})
	}
	var owners []client.Config
	for i, source := range sources {
		public, private, err := ed25519.GenerateKey(nil)
		if err != nil {
			return result, err
		}
		name := fmt.Sprint("client-", i)
		task.Clients = append(task.Clients, training.Client{Name: name, Key: training.PublicKey(public), Records: recordsEach})
		owners = append(owners, client.Config{Task: task, Key: private, StateDir: filepath.Join(dir, name), Source: source})
	}
	if err := task.Calibrate(); err != nil {
		return result, err
	}
	return runAll(ctx, servers, owners)
}

// runAll returns the first client's result. A party that fails stops the others.
func runAll(ctx context.Context, servers []aggregator.Config, owners []client.Config) (client.Result, error) {
	group, ctx := errgroup.WithContext(ctx)
	for _, config := range servers {
		group.Go(func() error {
			_, err := aggregator.Run(ctx, config)
			return err
		})
	}
	results := make([]client.Result, len(owners))
	for i, config := range owners {
		group.Go(func() (err error) {
			results[i], err = client.Run(ctx, config)
			return err
		})
	}
	err := group.Wait()
	return results[0], err
}
