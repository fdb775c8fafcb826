"""deploy/rayjob.yaml, as far as it can be checked without Kubernetes."""

import os
import secrets
import subprocess
from pathlib import Path

import jsonschema
import pytest
import yaml
from containers import idle
from machines import HEAD, ON_TWO_NODES, WORKER, addresses, boot, run
from support import ROOT, assert_same_results, flags, simulate

import scenarios

OBJECTS = {found["kind"]: found for found in yaml.safe_load_all((ROOT / "deploy" / "rayjob.yaml").read_text())}
JOB = OBJECTS["RayJob"]["spec"]
GROUPS = [JOB["rayClusterSpec"]["headGroupSpec"], *JOB["rayClusterSpec"]["workerGroupSpecs"]]


def pod_settings(group):
    """The environment of a group's container, and the files that it gets from the ConfigMap."""
    pod, config = group["template"]["spec"], OBJECTS["ConfigMap"]
    (container,) = pod["containers"]
    volumes = [v["name"] for v in pod["volumes"] if v.get("configMap") == {"name": config["metadata"]["name"]}]
    files = {m["mountPath"]: config["data"][m["subPath"]] for m in container["volumeMounts"] if m["name"] in volumes}
    return {variable["name"]: variable["value"] for variable in container["env"]}, files


@pytest.mark.parametrize("group", GROUPS, ids=["head", "workers"])
def test_every_pod_has_the_guards_of_the_scripts(group):
    exported = run("env", "-i", "HOME=/", "bash", "-c", "source deploy/node.sh; env", cwd=ROOT).splitlines()
    guards = dict(line.split("=", 1) for line in exported if line.startswith("RAY_USAGE_STATS"))
    assert len(guards) == 2
    assert pod_settings(group) == (guards, {"/home/mimo/ray_bootstrap_config.yaml": "{}"})


def strict(schema):
    """Refuse unknown fields, as kubectl does."""
    if not isinstance(schema, dict):
        return schema
    inner = {key: strict(schema[key]) for key in ("items", "additionalProperties") if key in schema}
    if "properties" in schema:
        inner["properties"] = {name: strict(field) for name, field in schema["properties"].items()}
        inner.setdefault("additionalProperties", False)
    return schema | inner


@pytest.mark.skipif("KUBERAY_CRD" not in os.environ, reason="set KUBERAY_CRD to KubeRay's ray.io_rayjobs.yaml")
def test_the_rayjob_fits_kuberays_schema():
    definition = yaml.safe_load(Path(os.environ["KUBERAY_CRD"]).read_text())["spec"]
    schemas = {f"{definition['group']}/{version['name']}": version["schema"] for version in definition["versions"]}
    validator = jsonschema.Draft4Validator(strict(schemas[OBJECTS["RayJob"]["apiVersion"]]["openAPIV3Schema"]))
    validator.validate(OBJECTS["RayJob"])
    assert not validator.is_valid(OBJECTS["RayJob"] | {"spec": JOB | {"backofLimit": 1}})


def test_the_entrypoint_runs_through_rays_job_server(container, hosts, stack, tmp_path):
    """The test stands in for KubeRay: it starts a head and one worker as the file says, and submits a smaller job."""
    token = {"RAY_AUTH_MODE": JOB["rayClusterSpec"]["authOptions"]["mode"], "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    roles = {HEAD: ["--head"], WORKER: [f"--address={HEAD}:6379", "--num-cpus=1"]}
    for host, group, (address, role) in zip(hosts, GROUPS, roles.items(), strict=True):
        environment, files = pod_settings(group)
        ((target, text),) = files.items()
        (tmp_path / "config").write_text(text)
        pod = idle(container, f"clustermimo-{address}", host, environment | token, f"{tmp_path}/config:{target}:ro")
        options = [f"--{key}={value}".removesuffix("=true") for key, value in group["rayStartParams"].items()]
        options += ["--block", f"--node-ip-address={address}", "--object-store-memory=90000000"]
        assert "Ray runtime started" in boot(stack, *pod, "ray", "start", *role, *options, log=tmp_path / address)

    entrypoint = JOB["entrypoint"].replace("run metro", "run seven_cell").split()
    head = f"clustermimo-{HEAD}"
    no_token = ["podman", "exec", head, "wget", "--output-document=-", "http://127.0.0.1:8265/api/jobs/"]
    assert "401 Unauthorized" in subprocess.run(no_token, capture_output=True, text=True).stderr
    submit = ("ray", "job", "submit", "--address=http://127.0.0.1:8265", "--")
    run("podman", "exec", head, *submit, *entrypoint, *flags(ON_TWO_NODES))
    run("podman", "cp", f"{head}:/results/metro", tmp_path)
    result = scenarios.open_result(tmp_path / "metro")
    assert addresses(result) == [WORKER]
    assert_same_results(result, simulate(ON_TWO_NODES))
