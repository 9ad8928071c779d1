#!/bin/sh
# A one-machine Kubernetes cluster:  unshare --net --mount --pid --uts --ipc --fork --mount-proc sh cluster.sh
# It keeps its state in the working folder, and takes the folder of the network plugins from $CNI.
# This is the first process of its namespaces, so all else ends with it.
set -eu
[ $$ = 1 ] || { echo "run this only in namespaces of its own" >&2; exit 1; }
state=$PWD node=10.244.0.1

# A kubelet would set the kernel's parameters, make cgroups, and write under /var and /run. So all is read-only
# here, but for the state, some scratch folders, and the parameters of this network namespace.
for folder in "$state" /proc/sys /proc/sys/net; do mount --bind "$folder" "$folder"; done
for folder in / /proc/sys $(findmnt --submounts --raw --noheadings --output TARGET /sys); do
    mount -o remount,bind,ro "$folder"
done
for folder in /run /var/lib /var/log; do mount -t tmpfs scratch "$folder"; done
# The kubelet insists on setting these, and is given copies.
for name in vm/overcommit_memory vm/panic_on_oom kernel/panic kernel/panic_on_oops \
    kernel/keys/root_maxkeys kernel/keys/root_maxbytes; do
    copy=$(mktemp -p /run)
    cat /proc/sys/$name >"$copy"
    mount --bind "$copy" /proc/sys/$name
done
mount --make-rshared /
cd "$state"
mkdir tmp cni runs
export TMPDIR="$state/tmp" HOME="$state"

hostname machine
ip link set lo up
ip link add pods type bridge
ip address add $node/24 dev pods
ip link set pods up

openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=cluster -addext subjectAltName=IP:127.0.0.1 \
    -keyout key.pem -out certificate.pem 2>/dev/null
token=$(openssl rand -hex 16)
echo "$token,admin,admin,system:masters" >tokens.csv
: >resolv.conf

cat >kubeconfig <<END
apiVersion: v1
kind: Config
clusters: [{name: test, cluster: {server: "https://127.0.0.1:6443", certificate-authority: $state/certificate.pem}}]
users: [{name: admin, user: {token: "$token"}}]
contexts: [{name: test, context: {cluster: test, user: admin}}]
current-context: test
END
cat >admission.yaml <<END
apiVersion: apiserver.config.k8s.io/v1
kind: AdmissionConfiguration
plugins:
  - name: PodSecurity
    configuration:
      apiVersion: pod-security.admission.config.k8s.io/v1
      kind: PodSecurityConfiguration
      defaults: {enforce: restricted, warn: restricted}
END
cat >cni/pods.conflist <<END
{"cniVersion": "0.4.0", "name": "pods", "plugins": [
  {"type": "bridge", "bridge": "pods", "ipam": {"type": "host-local", "subnet": "10.244.0.0/24"}}]}
END
# As a rootless runc does, this one goes on without the cgroups that it may not make.
printf '#!/bin/sh\nexec %s --rootless=true "$@"\n' "$(command -v runc)" >runc
chmod +x runc
cat >containerd.toml <<END
version = 2
root = "$state/containerd"
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "lemnet-test-pause:1"
disable_cgroup = true
disable_apparmor = true
restrict_oom_score_adj = true
cni = { bin_dir = "$CNI", conf_dir = "$state/cni" }
[plugins."io.containerd.grpc.v1.cri".containerd.runtimes.runc]
runtime_type = "io.containerd.runc.v2"
options = { BinaryName = "$state/runc" }
END
cat >kubelet.yaml <<END
apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
authentication: {x509: {clientCAFile: $state/certificate.pem}, webhook: {enabled: false}}
authorization: {mode: AlwaysAllow}
cgroupsPerQOS: false
enforceNodeAllocatable: []
failCgroupV1: false
failSwapOn: false
makeIPTablesUtilChains: false
localStorageCapacityIsolation: false
evictionHard: {memory.available: "0%"}
imageGCHighThresholdPercent: 100
volumePluginDir: $state/plugins
resolvConf: $state/resolv.conf
clusterDNS: [$node]
clusterDomain: cluster.local
END
cat >Corefile <<END
. {
    bind $node
    errors
    kubernetes cluster.local {
        kubeconfig $state/kubeconfig test
    }
}
END

start() { "$@" >"$1.log" 2>&1 & }
start containerd --config containerd.toml
start etcd --data-dir /var/lib/etcd --listen-client-urls http://127.0.0.1:2379 \
    --advertise-client-urls http://127.0.0.1:2379 --listen-peer-urls http://127.0.0.1:2380
start kube-apiserver --etcd-servers http://127.0.0.1:2379 --advertise-address $node \
    --tls-cert-file certificate.pem --tls-private-key-file key.pem --token-auth-file tokens.csv \
    --kubelet-client-certificate certificate.pem --kubelet-client-key key.pem \
    --service-account-key-file key.pem --service-account-signing-key-file key.pem --service-account-issuer test \
    --service-cluster-ip-range 10.96.0.0/24 --kubelet-preferred-address-types InternalIP \
    --admission-control-config-file admission.yaml --watch-cache=false  # the cache needs a later etcd
# The test has the deadline for this wait.
until kubectl --kubeconfig kubeconfig get --raw /readyz >/dev/null 2>&1; do sleep 1; done
start kube-controller-manager --kubeconfig kubeconfig --leader-elect=false --secure-port 0 \
    --service-account-private-key-file key.pem
start kube-scheduler --kubeconfig kubeconfig --leader-elect=false --secure-port 0
start kubelet --kubeconfig kubeconfig --config kubelet.yaml --node-ip $node
start coredns -conf Corefile
wait
