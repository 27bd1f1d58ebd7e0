// Whether the kernel is there: "answering", "silent" (perhaps only busy), "cut off" or "stopped".

// Seconds are counted in ticks, so that a phone's sleep isn't taken for silence.
const ASK_EVERY = 2;
const PATIENCE = 5;
const ASK_AGAIN_EVERY = 10; // A busy kernel will have all of these to answer.
const UNATTENDED = 600; // Asking for ever would stop a hub from closing an idle server.
const ACTIVITY = ["pointermove", "pointerdown", "keydown", "visibilitychange"];
const ENDED = ["dead", "restarting", "autorestarting", "terminating"];

export function watchConnection(model, { onChange, onAnswer }) {
  const kernel = model.widget_manager?.kernel;
  let state = "answering";
  let silence = null;
  let unattended = 0;
  let ticks = 0;

  function become(next) {
    if (next === state) return;
    state = next;
    onChange();
  }

  function send(message, buffers) {
    try {
      model.send(message, undefined, buffers);
    } catch {
      // A dead kernel refuses messages. The silence that follows is reported.
    }
  }

  // The kernel answers in order, so an answer means that it has dealt with all sent before it.
  function ask(details = {}) {
    silence ??= 0;
    send({ type: "ask", ...details });
  }

  function tick() {
    if (document.hidden || state === "stopped") return;
    ticks += 1;
    unattended += 1;
    if (silence === null) {
      if (ticks % ASK_EVERY === 0 && unattended < UNATTENDED) ask();
      return;
    }
    silence += 1;
    const isCutOff = kernel && kernel.connectionStatus !== "connected";
    if (silence >= PATIENCE) become(isCutOff ? "cut off" : "silent");
    if (silence % ASK_AGAIN_EVERY === 0 && !isCutOff) ask();
  }

  function hear(message) {
    if (message.type !== "answer") return;
    silence = null;
    onAnswer(message);
    become("answering");
  }

  const noteActivity = () => (unattended = 0);
  const noteStatus = (_, status) => ENDED.includes(status) && become("stopped");
  const noteLink = (_, status) => status === "connected" && state !== "stopped" && ask();
  const timer = setInterval(tick, 1000);
  for (const name of ACTIVITY) document.addEventListener(name, noteActivity, true);
  kernel?.statusChanged?.connect(noteStatus);
  kernel?.connectionStatusChanged?.connect(noteLink);
  model.on("msg:custom", hear);

  return {
    ask,
    send,
    state: () => state,
    close() {
      clearInterval(timer);
      for (const name of ACTIVITY) document.removeEventListener(name, noteActivity, true);
      kernel?.statusChanged?.disconnect(noteStatus);
      kernel?.connectionStatusChanged?.disconnect(noteLink);
    },
  };
}
