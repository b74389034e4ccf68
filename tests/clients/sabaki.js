// Uses an engine as Sabaki does, through Sabaki's own controller, and prints what it saw as JSON.
const { Controller, ControllerStateTracker } = require("@sabaki/gtp");

const [program, ...words] = process.argv.slice(2);
const command = (name, ...args) => ({ name, args: args.map(String) });
const play = (color, vertex) => command("play", color, vertex);

async function analyze(controller, name, color) {
  const lines = [];
  let interrupt = null;
  await controller.sendCommand(command(name, color, 2), ({ line }) => {
    if (line.startsWith("info ")) lines.push(line);
    if (lines.length >= 2) interrupt ??= controller.sendCommand(command("protocol_version"));
  });
  return { lines, interrupt: (await interrupt).content };
}

async function main() {
  const controller = new Controller(program, words);
  const tracker = new ControllerStateTracker(controller);
  const seen = { stderr: [] };
  controller.on("stderr", ({ content }) => seen.stderr.push(content));
  controller.start();
  const burst = ["name", "version", "protocol_version", "list_commands"];
  seen.start = (await Promise.all(burst.map((name) => controller.sendCommand(command(name))))).map((r) => r.content);

  const history = [command("set_free_handicap", "C3", "G7"), play("W", "E5"), play("B", "E3"), play("B", "C7")];
  const board = async () => (await controller.sendCommand(command("printsgf"))).content;
  await tracker.sync({ komi: 0.5, boardsize: [9, 9], history });
  seen.analysis = await analyze(controller, "kata-analyze", "W");
  await tracker.sync({ history: history.slice(0, -1) });
  seen.afterUndo = await board();
  seen.leela = await analyze(controller, "lz-analyze", "W");

  seen.moves = [];
  for (const color of "WBWBWB") {
    const reply = await controller.sendCommand(command("kata-genmove_analyze", color, 2));
    seen.moves.push(reply.content);
  }
  seen.tracked = tracker.state.history.length;
  seen.afterMoves = await board();
  seen.rectangle = await tracker.sync({ boardsize: [9, 13] }).then(() => "accepted", (error) => error.message);
  await controller.stop();
  console.log(JSON.stringify(seen));
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
