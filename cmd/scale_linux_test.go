package cmd

import (
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/coinfold/coinfold/client"
	"github.com/coinfold/coinfold/internal/testbed"
	"github.com/coinfold/coinfold/training"
)

// Each client holds two files open, so half of them run in a second process.
const secondHalf = "COINFOLD_SECOND_HALF_OF"

// BenchmarkAnAggregator measures a real flagg process apart from its clients, on
// a model of six parameters. Run it with -benchtime 1x.
func BenchmarkAnAggregator(b *testing.B) {
	if dir := os.Getenv(secondHalf); dir != "" {
		testbed.Must(b, runClients(b.Context(), dir, 1, func(int) {}))
		b.SkipNow() // the first process reports
	}
	testbed.Must(b, build())
	for _, clients := range []int{1000, training.MaxClients} {
		b.Run(fmt.Sprint("clients=", clients), func(b *testing.B) {
			for b.Loop() {
				serveMany(b, clients)
			}
		})
	}
}

func serveMany(b *testing.B, clients int) {
	const rounds = 3
	dir, port := b.TempDir(), testbed.FreePorts(b.Cleanup)
	testbed.Must(b, writeFederation(dir, port))
	task, err := training.Load(filepath.Join(dir, "task.toml"))
	testbed.Must(b, err)
	task.Training.Rounds, task.Noise.Backend, task.Clients = rounds, "hybrid", nil
	task.Protocol.MinClients, task.Protocol.Deadline.Duration = clients, time.Hour
	for i := range clients {
		task.Clients = append(task.Clients, training.Client{Name: fmt.Sprint("client-", i), Key: testbed.Public(clientKey(i)), Records: testbed.Records})
	}
	text, err := task.Marshal()
	testbed.Must(b, err)
	testbed.Must(b, os.WriteFile(filepath.Join(dir, "task.toml"), text, 0o644))

	var servers []*exec.Cmd
	for _, name := range aggregators {
		server := exec.CommandContext(b.Context(), filepath.Join(binDir, "flagg"), "serve", "--task", "task.toml", "--key", name+".key", "--state", name)
		log, err := os.Create(filepath.Join(dir, name+".log"))
		testbed.Must(b, err)
		b.Cleanup(func() { _ = log.Close() })
		server.Dir, server.Stderr = dir, log
		testbed.Must(b, server.Start())
		servers = append(servers, server)
	}

	// At the first upload to each round, every client has been through the one before.
	var once [rounds + 1]sync.Once
	var began [rounds + 1]time.Time
	var used [rounds + 1]time.Duration
	others := exec.CommandContext(b.Context(), os.Args[0], "-test.run=^$", "-test.bench=AnAggregator")
	others.Env, others.Stderr = append(os.Environ(), secondHalf+"="+dir), os.Stderr
	testbed.Must(b, others.Start())
	testbed.Must(b, runClients(b.Context(), dir, 0, func(round int) {
		once[round].Do(func() {
			began[round], used[round] = time.Now(), processorTime(servers[0].Process.Pid)
			fmt.Fprintf(os.Stderr, "round %d begins; the aggregator has used %v\n", round, used[round])
		})
	}))
	testbed.Must(b, others.Wait())
	for _, server := range servers {
		testbed.Must(b, server.Wait())
	}
	b.ReportMetric((servers[0].ProcessState.UserTime() + servers[0].ProcessState.SystemTime()).Seconds(), "cpu-s-in-all")
	b.ReportMetric(used[2].Seconds(), "cpu-s-to-connect")
	b.ReportMetric((used[3] - used[2]).Seconds(), "cpu-s/round")
	b.ReportMetric(began[3].Sub(began[2]).Seconds(), "wall-s/round")
	b.ReportMetric(float64(servers[0].ProcessState.SysUsage().(*syscall.Rusage).Maxrss)/1e3, "peak-MB")
}

func clientKey(index int) ed25519.PrivateKey {
	seed := sha256.Sum256([]byte(strconv.Itoa(index)))
	return ed25519.NewKeyFromSeed(seed[:])
}

// runClients runs one half of a task's clients, which connect a few at a time.
func runClients(ctx context.Context, dir string, half int, uploaded func(round int)) error {
	const startingAtOnce = 16
	task, err := training.Load(filepath.Join(dir, "task.toml"))
	if err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	workers, starting := semaphore.NewWeighted(int64(runtime.GOMAXPROCS(0))), semaphore.NewWeighted(startingAtOnce)
	for i := half; i < len(task.Clients) && starting.Acquire(ctx, 1) == nil; i += 2 {
		started := sync.OnceFunc(func() { starting.Release(1) })
		group.Go(func() error {
			socket, err := net.ListenPacket("udp", "127.0.0.1:0")
			if err != nil {
				return err
			}
			_, err = client.Run(ctx, client.Config{
				Task: task, Key: clientKey(i), StateDir: filepath.Join(dir, strconv.Itoa(i)), Source: testbed.NewSource(i),
				PacketConn: socket, Workers: workers, LatestEvery: time.Hour,
				OnUpload: func(upload client.Upload) { started(); uploaded(upload.Round) },
			})
			return err
		})
	}
	return group.Wait()
}

// processorTime returns what a running process has used, or 0 if that cannot be read.
func processorTime(pid int) (used time.Duration) {
	const userField, tick = 13, 10 * time.Millisecond
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if fields := strings.Fields(string(stat)); len(fields) > userField+1 {
		for _, field := range fields[userField : userField+2] {
			ticks, _ := strconv.Atoi(field)
			used += time.Duration(ticks) * tick
		}
	}
	return used
}
