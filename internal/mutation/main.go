// Command mutation breaks, one at a time, the lines that privacy rests on, and
// fails unless a test notices each. It changes no file in the checkout.
//
//	go run ./internal/mutation [-only PATTERN] [-check]
//
// CONTRIBUTING.md says how to add a mutant. With -gremlins, which scripts/gremlins.sh
// gives, it tries a sample of mechanical mutants in place of the catalogue.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"regexp"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"
)

const catalogue = "internal/mutation/mutants"

func main() {
	only := flag.String("only", "", "run the mutants whose name or catalogue file, or with -gremlins whose package, matches this regular expression")
	check := flag.Bool("check", false, "only check that each mutant still applies")
	var s sample
	flag.StringVar(&s.gremlins, "gremlins", "", "try a sample of the mutants that this gremlins `program` lists")
	flag.StringVar(&s.journal, "journal", "", "keep the sample's verdicts in this `file`")
	flag.IntVar(&s.size, "size", 300, "the sample's size, over all audited packages")
	flag.IntVar(&s.seed, "seed", 1, "the sample's seed")
	flag.BoolVar(&s.retry, "retry", false, "try the sample's survivors again")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	var err error
	if s.gremlins != "" {
		err = s.run(ctx, os.Stdout, ".", *only)
	} else {
		err = run(ctx, os.Stdout, ".", *only, *check)
	}
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "mutation:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, out io.Writer, root, only string, check bool) error {
	pattern, err := regexp.Compile(only)
	if err != nil {
		return err
	}
	mutants, err := load(root)
	if err != nil {
		return err
	}
	mutants = slices.DeleteFunc(mutants, func(m mutant) bool { return !pattern.MatchString(m.Name) && !pattern.MatchString(m.topic) })
	if len(mutants) == 0 {
		return fmt.Errorf("no mutant in %s matches %q; run this from the top of the checkout", catalogue, only)
	}
	judge := func(m mutant) error { _, err := m.apply(root); return err }
	if !check {
		lab, err := newLab(ctx, root, mutants)
		if err != nil {
			return err
		}
		judge = func(m mutant) error { return lab.try(ctx, m) }
	}

	var (
		group  errgroup.Group
		mu     sync.Mutex
		failed int
	)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for _, m := range mutants {
		group.Go(func() error {
			err := judge(m)
			mu.Lock()
			defer mu.Unlock()
			if err != nil {
				failed++
				fmt.Fprintf(out, "FAILED  %v: %v\n", m, err)
			} else if !check {
				fmt.Fprintf(out, "caught  %v\n", m)
			}
			return ctx.Err()
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	fmt.Fprintf(out, "mutants: %d passed, %d failed\n", len(mutants)-failed, failed)
	if failed > 0 {
		return fmt.Errorf("%d of %d mutants survived or no longer apply", failed, len(mutants))
	}
	return nil
}
