"""The archive that `npm pack` makes, in a project of someone else's."""

import re
import shutil
import subprocess

import numpy as np
import pytest

from livederev import Config, Dereverberator
from livederev.plugin.browser import NO_WEIGHTS, WEIGHTS
from support.browser import STRICT, in_page, served
from support.plugin import error_db
from support.programs import ROOT, run
from support.signals import RATE, reverberant

TOOLS = ROOT / "node_modules/.bin"
UNSPLIT_BYTES = 1_677_644  # the bundle with every rate in it, before `deep` was added
BOTH_WAYS = """async ({createNode, createProcessor}, {sound, rate, deep}) => {
    const context = new OfflineAudioContext(1, sound.length, rate);
    const buffer = context.createBuffer(1, sound.length, rate);
    buffer.copyToChannel(sound, 0);
    const source = new AudioBufferSourceNode(context, {buffer});
    source.connect(await createNode(context, {deep})).connect(context.destination);
    source.start();
    const rendered = await context.startRendering();
    return [rendered.getChannelData(0), (await createProcessor(rate, {deep})).process(sound)];
}"""


@pytest.fixture(scope="module")
def project(site, tmp_path_factory):
    run("flock", ROOT / "package-lock.json", ROOT / "scripts/lint-web", "install")
    folder = tmp_path_factory.mktemp("project")
    (folder / "package.json").write_text('{"type": "module"}')
    (folder / "index.html").write_text('<script type="module" src="main.js"></script>')
    (folder / "main.js").write_text('import * as all from "livederev"; window.livederev = all;')
    archive = run("npm", "pack", site, "--pack-destination", folder).decode().strip()
    run("npm", "install", "--offline", "--no-audit", "--prefix", folder, folder / archive)
    return folder


def check_that_it_cleans(page, address, deep=False):
    page.goto(address)
    sound = reverberant(1).astype(np.float32)
    expected = Dereverberator(RATE, config=Config(deep=deep)).process(sound)
    for found in in_page(page, BOTH_WAYS, sound=sound, rate=RATE, deep=deep):
        assert error_db(found, expected) < (-50 if deep else -60)


def test_the_archive_has_the_licence_and_types_that_catch_a_mistake(project):
    assert (project / "node_modules/livederev/LICENSE").exists()
    (project / "use.ts").write_text("""
        import { createNode, createProcessor } from "livederev";
        const node: AudioWorkletNode = await createNode(new AudioContext(), { depth: 0.5 });
        await createProcessor(48000, { deep: true });
        // @ts-expect-error
        (await createProcessor(48000)).set({ deep: true });
        const dry: Float32Array = (await createProcessor(48000)).process(new Float32Array(1));
        // @ts-expect-error
        await createProcessor(48000, { keep_loudness: true });

        import { wrapGetUserMedia } from "livederev/microphone";
        const level: number | undefined = wrapGetUserMedia({ strength: 0.5 }).getStatus().inputDb;
        // @ts-expect-error
        wrapGetUserMedia().set({ noiseRemoval: true });
    """)
    options = ["--noEmit", "--strict", "--module", "nodenext", "use.ts"]
    subprocess.run([TOOLS / "tsc", *options], cwd=project, check=True)


def test_vites_build_under_a_strict_policy(project, page):
    run(TOOLS / "vite", "build", project)
    with served(project / "dist", STRICT) as address:
        check_that_it_cleans(page, address)
        check_that_it_cleans(page, address, deep=True)


@pytest.mark.realtime
@pytest.mark.heavy
def test_vites_build_of_the_microphone_wrapper(project, page, tmp_path):
    folder = shutil.copytree(project, tmp_path / "project", ignore=shutil.ignore_patterns("dist"))
    (folder / "main.js").write_text(
        'import { wrapGetUserMedia } from "livederev/microphone";'
        "window.wrapper = wrapGetUserMedia();"
    )
    run(TOOLS / "vite", "build", folder)
    page.context.grant_permissions(["microphone"])
    with served(folder / "dist", STRICT) as address:
        page.goto(address)
        status = page.evaluate(
            """async () => {
                window.stream = await navigator.mediaDevices.getUserMedia({audio: true});
                return wrapper.getStatus();
            }"""
        )
    assert (status["state"], status["denoiser"]) == ("cleaning", "deep")


def test_a_build_without_the_weights_bundles_too(project, page, tmp_path):
    folder = shutil.copytree(project, tmp_path / "project", ignore=shutil.ignore_patterns("dist"))
    (folder / "node_modules/livederev" / WEIGHTS).write_bytes(NO_WEIGHTS)
    run(TOOLS / "vite", "build", folder)
    with served(folder / "dist") as address:
        check_that_it_cleans(page, address)
        with pytest.raises(Exception, match="has no weights for deep"):
            check_that_it_cleans(page, address, deep=True)
    whole = run(TOOLS / "esbuild", folder / "main.js", "--bundle", "--minify", "--format=esm")
    assert len(whole) <= 1.2 * UNSPLIT_BYTES


def test_vites_development_server(project, page):
    command = [TOOLS / "vite", project, "--host", "127.0.0.1", "--port", "0"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as vite:
        try:
            lines = (re.sub(r"\x1b\[\d+m", "", line) for line in vite.stdout)
            address = next(line.split()[-1] for line in lines if "http://" in line)
            check_that_it_cleans(page, address)
        finally:
            vite.terminate()


def test_esbuild_which_leaves_the_worklets_file_behind(project, page, tmp_path):
    options = ["--bundle", "--minify", "--format=esm", "--splitting", f"--outdir={tmp_path}"]
    run(TOOLS / "esbuild", project / "main.js", *options)
    (tmp_path / "index.html").write_text((project / "index.html").read_text())
    with served(tmp_path) as address:
        check_that_it_cleans(page, address)
    with served(tmp_path, STRICT) as address:
        with pytest.raises(Exception, match=r"Copy the package's built/livederev-worklet\.js"):
            check_that_it_cleans(page, address)
        run("cp", project / "node_modules/livederev/built/livederev-worklet.js", tmp_path)
        check_that_it_cleans(page, address)
