// Uses a review page in a browser, and prints what it saw as JSON. Arguments: the browser, the page.
const { pathToFileURL } = require("node:url");
const { chromium } = require("playwright-core");

async function main() {
  const [executablePath, file] = process.argv.slice(2);
  const browser = await chromium.launch({ executablePath });
  const page = await browser.newPage({ viewport: { width: 1200, height: 800 } });
  const seen = { errors: [], requests: [], steps: {} };
  page.on("pageerror", (error) => seen.errors.push(error.message));
  page.on("console", (message) => message.type() === "error" && seen.errors.push(message.text()));
  page.on("request", (request) => seen.requests.push(request.url()));
  const note = async (step) => {
    seen.steps[step] = {
      stones: await page.locator("#board .B, #board .W").count(),
      status: await page.textContent("#status"),
      comment: await page.textContent("#comment"),
    };
  };
  await page.goto(pathToFileURL(file).href);
  await note("start");
  await page.click("#forward");
  await page.keyboard.press("ArrowRight");
  await note("two");
  await page.keyboard.press("End");
  await note("end");
  await page.click("#win-rate", { position: { x: 2, y: 40 } });
  await note("graph");
  await page.click("#mistakes button");
  await note("mistake");
  seen.title = await page.textContent("h1");
  seen.markup = await page.locator("img, b").count();
  seen.graphPoints = (await page.getAttribute("#lead polyline", "points")).split(" ").length;
  await browser.close();
  console.log(JSON.stringify(seen));
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
