package cmd

import (
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coinfold/coinfold/internal/prg/seeded"
)

func TestKillingAnyPartyLosesNoRoundAndNoEpsilon(t *testing.T) {
	f := newFederation(t)
	random := seeded.Stream(1, "kills")
	victims := [][]string{{"north"}, {"clinic"}, {"south"}, everyone, {"ward", "north"}, aggregators, clients}
	if testing.Short() {
		victims = victims[:2]
	}
	f.start(everyone...)
	spent, rounds := map[string]float64{}, 0
	for _, names := range victims {
		f.awaitRound("north", rounds+1)
		time.Sleep(time.Duration(random.Below(uint64(60 * time.Millisecond))))
		logged := map[string]int{"north": f.lastRound("north"), "south": f.lastRound("south")}
		f.kill(names...)
		for _, name := range names {
			if slices.Contains(aggregators, name) {
				ledger := f.ledger(name)
				if ledger.Rounds < logged[name] || *ledger.Epsilon < spent[name] {
					t.Fatalf("%s had finished %d rounds and spent %v, but its ledger says %d and %v",
						name, logged[name], spent[name], ledger.Rounds, *ledger.Epsilon)
				}
				spent[name] = *ledger.Epsilon
			}
		}
		f.start(names...)
		if rounds = f.lastRound("north"); rounds > budget-5 {
			break // a slow test has run out of rounds to interrupt
		}
	}
	// A kill between the two aggregators' charges leaves one release paid for and unfinished.
	if final := f.finishAlike(); final.Rounds > final.ReleasesCharged || final.Rounds < budget-len(victims) || final.Epsilon < spent["north"] {
		t.Errorf("ended with %+v, after spending %v", final, spent)
	}
}

func TestWipedAggregatorsCannotSpendAClientsBudgetTwice(t *testing.T) {
	f := newFederation(t)
	f.start(everyone...)
	f.awaitRound("north", 10)
	f.kill(everyone...)
	before := f.ledger("north").Rounds
	for _, name := range aggregators {
		must(t, os.RemoveAll(f.path(name)))
	}
	f.start(everyone...)
	if after := f.finishAlike(); before+after.Rounds > min(budget, after.ReleasesCharged) {
		t.Errorf("%d releases and then %d more, charged as %d on a budget of %d", before, after.Rounds, after.ReleasesCharged, budget)
	}
}

func TestRestoringAnOldLedgerGivesNoBudgetBack(t *testing.T) {
	f := newFederation(t)
	f.start(everyone...)
	f.awaitRound("north", 3)
	f.kill(everyone...)
	must(t, os.CopyFS(f.path("backup"), os.DirFS(f.path("north"))))
	f.start(everyone...)
	f.awaitRound("north", f.ledger("backup").Rounds+5)
	f.kill(everyone...)
	remembered := f.ledger("south").ReleasesCharged

	must(t, os.RemoveAll(f.path("north")))
	must(t, os.Rename(f.path("backup"), f.path("north")))
	f.start(aggregators...)
	f.await("north to catch up", func() bool { return strings.Contains(f.log("north"), "a peer remembers more") })
	f.kill("north")
	if charged := f.ledger("north").ReleasesCharged; charged < remembered {
		t.Errorf("north is back at %d releases, while south remembers %d", charged, remembered)
	}
	f.start("north", "clinic", "ward")
	f.finishAlike()
}

func TestCtrlCStopsEveryPartyAndTheSameCommandResumes(t *testing.T) {
	f := newFederation(t)
	f.start(everyone...)
	f.awaitRound("north", 3)
	for _, name := range everyone {
		if runtime.GOOS == "windows" { // where a test cannot send it
			f.kill(name)
			continue
		}
		p := f.processes[name]
		must(t, p.Process.Signal(os.Interrupt))
		<-p.exited
		if p.ProcessState.ExitCode() != 1 || p.stdout.Len() > 0 || !strings.HasSuffix(f.log(name), ": interrupted\n") {
			t.Errorf("%s: %v, having printed %q", name, p.ProcessState, &p.stdout)
		}
	}
	f.start(everyone...)
	f.finishAlike()
}
