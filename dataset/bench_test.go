package dataset

import (
	"archive/zip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"testing"
)

// BenchmarkLoad reads MNIST's training set, once and ten times over, in each
// format. Linear cost shows as equal figures a record at both sizes.
func BenchmarkLoad(b *testing.B) {
	train, _, err := MNIST(b.Context(), moduleFolder(b))
	if err != nil {
		b.Fatal(err)
	}
	var images, labels, rows []byte
	for _, record := range recordsOf(train) {
		labels, rows = append(labels, byte(record[0])), strconv.AppendInt(rows, int64(record[0]), 10)
		for _, pixel := range record[1:] {
			images, rows = append(images, byte(pixel)), strconv.AppendInt(append(rows, ','), int64(pixel), 10)
		}
		rows = append(rows, '\n')
	}
	for _, format := range []string{"idx", "npz", "csv"} {
		for _, copies := range []int{1, 10} {
			b.Run(fmt.Sprintf("%s/%dx", format, copies), func(b *testing.B) {
				dir, count := b.TempDir(), copies*train.Len()
				repeat := func(w io.Writer, header, body []byte) {
					must(w.Write(header))
					for range copies {
						must(w.Write(body))
					}
				}
				create := func(name string) *os.File {
					file := must(os.Create(filepath.Join(dir, name)))
					b.Cleanup(func() { must(0, file.Close()) })
					return file
				}
				switch format {
				case "idx":
					repeat(create("images.idx"), idxFile([]int{count, 28, 28}), images)
					repeat(create("labels.idx"), idxFile([]int{count}), labels)
				case "npz":
					archive := zip.NewWriter(create("a.npz"))
					repeat(must(archive.CreateHeader(&zip.FileHeader{Name: "x.npy"})), npyFile("|u1", "False", fmt.Sprint(count, ", 784")), images)
					repeat(must(archive.CreateHeader(&zip.FileHeader{Name: "y.npy"})), npyFile("|u1", "False", fmt.Sprint(count, ",")), labels)
					must(0, archive.Close())
				case "csv":
					repeat(create("a.csv"), nil, rows)
				}
				measureLoad(b, dir, train, count)
			})
		}
	}
}

func measureLoad(b *testing.B, dir string, train *Set, count int) {
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	before := heap()
	var set *Set
	b.ReportAllocs()
	for b.Loop() {
		set = must(Load(dir, MNISTSchema()))
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*count), "ns/record")
	b.ReportMetric((heap()-before)/float64(count), "held-B/record")
	if set.Len() != count || set.Subset(sequence(count)[count-train.Len():]).SHA256() != train.SHA256() {
		b.Fatal("the records differ from MNIST's")
	}
}
