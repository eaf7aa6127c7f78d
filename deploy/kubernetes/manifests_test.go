// Package kubernetes checks the manifests. It is a module of its own, so that
// building Coinfold needs nothing of Kubernetes.
package kubernetes

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"os"
	"path"
	"slices"
	"strings"
	"testing"

	batch "k8s.io/api/batch/v1"
	core "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/apimachinery/pkg/util/yaml"
)

func decode(text []byte) (objects []runtime.Object, _ error) {
	scheme := runtime.NewScheme()
	if err := errors.Join(core.AddToScheme(scheme), batch.AddToScheme(scheme)); err != nil {
		return nil, err
	}
	decoder := serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer()
	documents := yaml.NewYAMLReader(bufio.NewReader(bytes.NewReader(text)))
	for {
		document, err := documents.Read()
		if errors.Is(err, io.EOF) {
			return objects, nil
		} else if err != nil {
			return nil, err
		}
		object, _, err := decoder.Decode(document, nil, nil)
		if err != nil {
			return nil, err
		}
		objects = append(objects, object)
	}
}

func read(t *testing.T, file string) []byte {
	text, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func all[T runtime.Object](t *testing.T, file string) (found []T) {
	objects, err := decode(read(t, file))
	if err != nil {
		t.Fatalf("%s: %v", file, err)
	}
	for _, object := range objects {
		if wanted, ok := object.(T); ok {
			found = append(found, wanted)
		}
	}
	if found == nil {
		t.Fatalf("%s has no %T", file, *new(T))
	}
	return found
}

func TestDecodingIsStrict(t *testing.T) {
	for _, wrong := range []string{"backofLimit: 100", "backofflimit: 100", "backoffLimit: many", "backoffLimit: 1\n  backoffLimit: 2"} {
		if _, err := decode(bytes.Replace(read(t, "client.yaml"), []byte("backoffLimit: 100"), []byte(wrong), 1)); err == nil {
			t.Errorf("%q passes", wrong)
		}
	}
}

func TestEachPartyIsConfinedAndHasItsFiles(t *testing.T) {
	for _, file := range []string{"aggregator.yaml", "client.yaml"} {
		pod := all[*batch.Job](t, file)[0].Spec.Template.Spec
		party := pod.Containers[0]
		if !*pod.SecurityContext.RunAsNonRoot || !*party.SecurityContext.ReadOnlyRootFilesystem || party.ReadinessProbe == nil {
			t.Errorf("%s: it must be non-root, read-only and probed", file)
		}
		volumes := map[string]core.Volume{} // by the flag whose file is on it
		for _, argument := range party.Args {
			flag, value, _ := strings.Cut(argument, "=")
			if !path.IsAbs(value) {
				continue
			}
			mount := slices.IndexFunc(party.VolumeMounts, func(m core.VolumeMount) bool { return m.MountPath == path.Dir(value) })
			volume := slices.IndexFunc(pod.Volumes, func(v core.Volume) bool { return mount >= 0 && v.Name == party.VolumeMounts[mount].Name })
			if volume < 0 {
				t.Fatalf("%s: %s is on no volume", file, argument)
			}
			volumes[flag] = pod.Volumes[volume]
		}
		if volumes["--state"].PersistentVolumeClaim.ClaimName != all[*core.PersistentVolumeClaim](t, file)[0].Name {
			t.Errorf("%s: the state is not on its claim", file)
		}
		if volumes["--task"].ConfigMap.Name != all[*core.ConfigMap](t, "inputs.yaml.example")[0].Name {
			t.Errorf("%s: the task is not the example's", file)
		}
		key := volumes["--key"].Secret
		listed := slices.ContainsFunc(all[*core.Secret](t, "inputs.yaml.example"), func(s *core.Secret) bool { return s.Name == key.SecretName })
		if !listed || *key.DefaultMode != 0o440 {
			t.Errorf("%s: the key is %s, with mode %o", file, key.SecretName, *key.DefaultMode)
		}
	}
}

func TestTheClientsScriptCanWritePyTorchsCache(t *testing.T) {
	pod := all[*batch.Job](t, "client.yaml")[0].Spec.Template.Spec
	client := pod.Containers[0]
	cache := slices.IndexFunc(client.Env, func(v core.EnvVar) bool { return v.Name == "TORCHINDUCTOR_CACHE_DIR" })
	mount := slices.IndexFunc(client.VolumeMounts, func(m core.VolumeMount) bool {
		return cache >= 0 && m.MountPath == path.Dir(client.Env[cache].Value) && !m.ReadOnly
	})
	if mount < 0 || !slices.ContainsFunc(pod.Volumes, func(v core.Volume) bool { return v.Name == client.VolumeMounts[mount].Name && v.EmptyDir != nil }) {
		t.Error("the cache is on no writable temporary volume")
	}
}

func TestTheServiceLeadsUDPAndTCPOfOnePortToTheAggregator(t *testing.T) {
	service, pod := all[*core.Service](t, "aggregator.yaml")[0].Spec, all[*batch.Job](t, "aggregator.yaml")[0].Spec.Template
	for label, value := range service.Selector {
		if pod.Labels[label] != value {
			t.Errorf("the pod lacks %s=%s", label, value)
		}
	}
	var protocols []core.Protocol
	for _, port := range service.Ports {
		target := core.ContainerPort{Name: port.TargetPort.StrVal, Protocol: port.Protocol, ContainerPort: 7400}
		if port.Port != service.Ports[0].Port || !slices.Contains(pod.Spec.Containers[0].Ports, target) {
			t.Errorf("port %s does not lead to %+v", port.Name, target)
		}
		protocols = append(protocols, port.Protocol)
	}
	if !slices.Equal(protocols, []core.Protocol{core.ProtocolUDP, core.ProtocolTCP}) {
		t.Errorf("the service has %v", protocols)
	}
}
