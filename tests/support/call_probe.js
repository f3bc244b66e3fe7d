// What a test needs within a call's page. It notes what livederev asks of the browser.

(() => {
  if (!navigator.mediaDevices) return;
  const { getUserMedia } = MediaDevices.prototype;
  const { close } = AudioContext.prototype;
  const sleep = (ms) => new Promise((resume) => setTimeout(resume, ms));

  const probe = {
    sleep,
    requests: [],
    /** The numbers of the requests that are to fail, from 0. */
    refused: [],
    streams: [],
    realTracks: [],
    sources: [],
    contexts: [],
    engines: [],
    compilations: 0,
    /** Bypasses livederev. */
    openReal: (request) => getUserMedia.call(navigator.mediaDevices, request),
    closeContext: (context) => close.call(context),
    liveTracks: () => probe.realTracks.filter((track) => track.readyState === "live"),

    async microphone(audio = true) {
      return (await navigator.mediaDevices.getUserMedia({ audio })).getAudioTracks()[0];
    },

    async until(condition, ms = 5000, stepMs = 5) {
      for (const end = performance.now() + ms; !condition(); await sleep(stepMs)) {
        if (performance.now() > end) throw new Error(`never true: ${condition}`);
      }
    },

    /** Holds up the newest context's rendering. Only where the policy allows a blob. */
    stallAudioThread(ms) {
      const code = `for (const end = Date.now() + ${ms}; Date.now() < end; );`;
      const url = URL.createObjectURL(new Blob([code], { type: "text/javascript" }));
      return probe.contexts.at(-1).audioWorklet.addModule(url);
    },

    /** From here, `setTimeout` and `performance.now` move only by `advanceTimers`. */
    freezeTimers() {
      const real = { setTimeout, clearTimeout };
      const timers = new Map();
      let now = performance.now();
      let lastId = 0;
      performance.now = () => now;
      globalThis.setTimeout = (call, ms, ...args) => {
        timers.set(--lastId, { due: now + ms, run: () => call(...args) });
        return lastId;
      };
      globalThis.clearTimeout = (id) => timers.delete(id) || real.clearTimeout.call(globalThis, id);
      probe.advanceTimers = (ms) => {
        now += ms;
        for (const [id, { due, run }] of timers) if (due <= now + 1e-6 && timers.delete(id)) run();
      };
      probe.thawTimers = () => {
        delete performance.now;
        globalThis.setTimeout = real.setTimeout;
      };
    },

    /** The settings of the newest engine. */
    engine() {
      const { node, deep } = probe.engines.at(-1);
      const values = [...node.parameters].map(([name, { value }]) => [name, +value.toFixed(3)]);
      return { deep, ...Object.fromEntries(values) };
    },

    /** The first channel at 48 kHz. `startMs` is when its first sample would have come at best. */
    async recordTimed(track, seconds) {
      const { readable } = new MediaStreamTrackProcessor({ track, maxBufferSize: 1000 });
      const reader = readable.getReader();
      const samples = new Float32Array(48000 * (seconds + 0.1));
      let startMs = Infinity;
      for (let at = 0; at < 48000 * seconds;) {
        const { value } = await reader.read();
        if (value.sampleRate === 48000) {
          value.copyTo(samples.subarray(at), { planeIndex: 0, format: "f32-planar" });
          at += value.numberOfFrames;
          startMs = Math.min(startMs, performance.now() - at / 48);
        }
        value.close();
      }
      await reader.cancel();
      return { samples: samples.subarray(0, 48000 * seconds), startMs };
    },

    record: async (track, seconds) => (await probe.recordTimed(track, seconds)).samples,

    /** Connects two ends in this page, with no ICE server. Returns the tracks that arrive. */
    async connect(near) {
      const far = new RTCPeerConnection();
      const described = async (end) => {
        await end.setLocalDescription();
        await probe.until(() => /^a=candidate.* 127\.0\.0\.1 /m.test(end.localDescription.sdp));
        const { type, sdp } = end.localDescription;
        return { type, sdp: sdp.replace(/^a=candidate(?!.* 127\.0\.0\.1 ).*\r\n/gm, "") };
      };
      await far.setRemoteDescription(await described(near));
      await near.setRemoteDescription(await described(far));
      const tracks = far.getReceivers().map(({ track }) => track);
      // Chromium decodes only what an element plays. Muted, it is no echo to cancel.
      const players = tracks.map((track) =>
        Object.assign(new Audio(), { srcObject: new MediaStream([track]), muted: true }),
      );
      for (const player of players) player.play().catch(() => {});
      probe.call = { near, far, players };
      return tracks;
    },
  };

  MediaDevices.prototype.getUserMedia = async function (request) {
    if (probe.refused.includes(probe.requests.push(request) - 1)) {
      throw new DOMException("Could not start audio source", "NotReadableError");
    }
    const stream = await getUserMedia.call(this, request);
    probe.streams.push(stream);
    probe.realTracks.push(...stream.getAudioTracks());
    return stream;
  };
  const noteEach = (name, note) => {
    globalThis[name] = new Proxy(globalThis[name], {
      construct(target, args) {
        const made = new target(...args);
        note(made, args);
        return made;
      },
    });
  };
  noteEach("AudioContext", (context) => probe.contexts.push(context));
  noteEach("AudioWorkletNode", (node, [, , options]) =>
    probe.engines.push({ node, deep: options?.processorOptions?.recipe.stages.deep }),
  );
  const { createMediaStreamSource } = AudioContext.prototype;
  AudioContext.prototype.createMediaStreamSource = function (stream) {
    probe.sources.push(stream.id);
    return createMediaStreamSource.call(this, stream);
  };
  const { compile } = WebAssembly;
  WebAssembly.compile = (code) => {
    probe.compilations++;
    return compile(code);
  };
  globalThis.probe = probe;
})();
