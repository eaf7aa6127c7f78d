package cmd

import (
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
)

func TestKillingAnyPartyLosesNoRoundAndNoEpsilon(t *testing.T) {
	f := newFederation(t)
	victims := [][]string{{"north"}, {"clinic"}, {"south"}, paced, {"clinic", "north"}, aggregators, {"clinic", "south"}}
	if testing.Short() {
		victims = victims[:2]
	}
	ward := f.startPaced()
	spent := map[string]float64{}
	for i, names := range victims {
		ward.runTo(2*i + 1)
		ward.runInto(2*i + 2)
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
	}
	ward.handOver()
	// A kill between the two aggregators' charges leaves one release paid for and unfinished.
	if final := f.finishAlike(); final.Rounds > final.ReleasesCharged || final.Rounds < budget-len(victims) || final.Epsilon < spent["north"] {
		t.Errorf("ended with %+v, after spending %v", final, spent)
	}
}

func TestWipedAggregatorsCannotSpendAClientsBudgetTwice(t *testing.T) {
	f := newFederation(t)
	ward := f.startPaced()
	ward.runInto(10)
	f.kill(paced...)
	ward.stop()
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
	ward := f.startPaced()
	ward.runTo(3)
	f.kill(paced...)
	must(t, os.CopyFS(f.path("backup"), os.DirFS(f.path("north"))))
	f.start(paced...)
	ward.runTo(9)
	f.kill(paced...)
	ward.stop()
	remembered := f.ledger("south").ReleasesCharged

	must(t, os.RemoveAll(f.path("north")))
	must(t, os.Rename(f.path("backup"), f.path("north")))
	earlier := len(f.log("north"))
	f.start(aggregators...)
	f.await("north to catch up", func() bool { return strings.Contains(f.log("north")[earlier:], "a peer remembers more") })
	f.kill("north")
	if charged := f.ledger("north").ReleasesCharged; charged < remembered {
		t.Errorf("north is back at %d releases, while south remembers %d", charged, remembered)
	}
	f.start("north", "clinic", "ward")
	f.finishAlike()
}

func TestEachStopSignalStopsEveryPartyAndTheSameCommandResumes(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a test cannot send them")
	}
	f := newFederation(t)
	if signal.Ignored(syscall.SIGHUP) { // the parties would inherit nohup
		signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP)
	}
	ward := f.startPaced()
	for i, stop := range []os.Signal{os.Interrupt, syscall.SIGTERM, syscall.SIGHUP} {
		ward.runTo(4 * (i + 1))
		for _, name := range paced {
			p := f.processes[name]
			must(t, p.Process.Signal(stop))
			<-p.exited
			if p.ProcessState.ExitCode() != 1 || p.stdout.Len() > 0 || !strings.HasSuffix(f.log(name), ": interrupted\n") {
				t.Errorf("%s after %v: %v, having printed %q", name, stop, p.ProcessState, &p.stdout)
			}
		}
		f.start(paced...)
	}
	ward.handOver()
	f.finishAlike()
}
