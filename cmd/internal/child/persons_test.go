package child

import "testing"

func TestInvariant2AChildMustNameItsPersonsAlikeAtEveryStart(t *testing.T) {
	config := fakeConfig(t.TempDir(), "honest")
	config.Persons = true
	_, err := Start(t.Context(), config)
	wantError(t, err, "whose each record is")

	config.Command = fakeConfig("", "listing").Command
	source := start(t, config)
	if source.Person(0) != "" || source.Person(1) == "" || source.Person(1) == source.Person(fakeRecords-1) {
		t.Error("the persons are not the child's")
	}
	again := source.launch(t.Context())
	if again.err != nil {
		t.Fatal(again.err)
	}
	again.process.stop()
	setFault(config, "start: reversed")
	wantError(t, source.blame(t.Context(), source.launch(t.Context()).err), "other persons")
	wantGoodRound(t, source, 3, 1)
}
