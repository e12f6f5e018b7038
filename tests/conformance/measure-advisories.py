"""Measures an import of as many records as OSV has for npm, and what the index then costs.

Usage: measure-advisories.py ARA PROJECT
"""
import json, os, shutil, statistics, subprocess, sys, time, zipfile

ARA, PROJECT = sys.argv[1:]
RECORDS, ROUNDS = 215_000, 15
INDEX = os.path.join(os.environ["ARA_HOME"], "advisories-v1")


def record(number, names):
    """Like OSV's: mostly malware, each about a name of its own, and a few advisories about real names."""
    is_malware = number % 40 > 0
    name = names[number // 40] if number % 400 == 0 and number // 40 < len(names) else f"made-up-name-{number}"
    events = [{"introduced": "0"}] + ([] if is_malware else [{"fixed": "2.0.0"}])
    return {
        "id": f"MAL-2025-{number}" if is_malware else f"GHSA-{number:012x}",
        "modified": "2026-01-01T00:00:00Z",
        "summary": f"Something is the matter with {name} (npm)",
        "details": f"A long account of record {number}. " * 25,
        "affected": [{"package": {"ecosystem": "npm", "name": name}, "ranges": [{"type": "SEMVER", "events": events}]}],
        "database_specific": {"severity": "HIGH"},
    }


def run(*arguments, status=0):
    """The seconds that Ara takes, and its peak of memory in MiB."""
    start = time.perf_counter()
    child = subprocess.Popen([ARA, "--quiet", *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, ended, usage = os.wait4(child.pid, 0)
    assert os.waitstatus_to_exitcode(ended) == status, arguments
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def install(is_warm):
    if is_warm:
        shutil.rmtree(f"{PROJECT}/node_modules")
    return run("-C", PROJECT, "install", "--ignore-scripts")[0]


install(False)
# In a process of its own, as a child's peak of memory starts from its parent's.
if os.fork() == 0:
    names = sorted(name for name in os.listdir(f"{PROJECT}/node_modules") if name[0] not in ".@")
    with zipfile.ZipFile("all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for number in range(RECORDS):
            archive.writestr(f"{number}.json", json.dumps(record(number, names), indent=2))
    os._exit(0)
assert os.wait()[1] == 0

importing, memory = run("audit", "import", "all.zip")
auditing = statistics.median(run("-C", PROJECT, "audit", "--offline", status=3)[0] for _ in range(5))
print(f"import of {RECORDS} records: {importing:.2f} s, {memory:.0f} MiB; index of {os.path.getsize(INDEX) >> 20} MiB")
print(f"offline audit: {auditing * 1000:.0f} ms, {auditing / importing:.1%} of that")

for label, is_warm in [("warm", True), ("no-op", False)]:
    times = {True: [], False: []}
    for has_index in [False, True] * ROUNDS:
        os.rename(*((f"{INDEX}.aside", INDEX) if has_index else (INDEX, f"{INDEX}.aside")))
        install(False)
        times[has_index].append(install(is_warm))
    without, with_index = (statistics.median(times[has_index]) * 1000 for has_index in [False, True])
    print(f"{label} install: {without:.1f} ms without the index, {with_index:.1f} ms with it ({with_index / without - 1:+.1%})")
os.remove(INDEX)
assert memory <= 128 and auditing < importing / 10
