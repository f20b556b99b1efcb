// Talks to the server, which holds all the state, and shows what it answers.
"use strict";

const FACTS = JSON.parse(byId("facts").textContent);
const TOKEN = new URLSearchParams(location.search).get("token");
const POLL = 300; // milliseconds between two looks at a running fit
const address = (path, query = {}) => `${path}?${new URLSearchParams({ ...query, token: TOKEN })}`;
const plot = new Plot(byId("plot"), (range, exclude) => change("limits", { range, exclude }, "plot"));
const curves = new Map(); // of finished fits, by number
let state = null, plotted = null, queue = Promise.resolve(), waiting = 0, isFollowing = false;

async function ask(path, init, query) {
  let response;
  try {
    response = await fetch(address(path, query), init);
  } catch {
    const text = "texdebye no longer answers. Run “texdebye app” again in the same folder: your work is kept.";
    throw Object.assign(new Error(text), { at: "page" });
  }
  if (response.status === 403) throw Object.assign(new Error(await response.text()), { at: "page" });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

// Requests go one at a time, in order. `work` returns the new state, and may add to `refusals`.
function enqueue(work, at) {
  document.body.classList.toggle("busy", ++waiting > 0);
  queue = queue.then(async () => {
    const refusals = [];
    try {
      await show(await work(refusals));
    } catch (error) {
      refusals.push({ at: error.at ?? at, message: error.message });
    }
    showProblems([...(state?.problems ?? []), ...refusals]);
    document.body.classList.toggle("busy", --waiting > 0);
  });
  return queue;
}

function change(action, given = {}, at = "page") {
  const init = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(given) };
  return enqueue(() => ask(`change/${action}`, init), at);
}

function upload(files) {
  return enqueue(async (refusals) => {
    for (const [index, file] of files.entries()) {
      byId("wanted").textContent = `Reading ${file.name} (${index + 1} of ${files.length})`;
      try {
        if (file.size > FACTS.largest) throw new Error(`${file.name} is larger than the limit of ${FACTS.largest.toLocaleString("en")} bytes.`);
        await ask("upload", { method: "PUT", body: file }, { name: file.name });
      } catch (error) {
        refusals.push({ at: "files", message: error.at ? `${file.name} could not be read.` : error.message });
      }
    }
    return ask("state");
  }, "files");
}

// The files of a drop, with those directly in a dropped folder.
async function droppedFiles(transfer) {
  const found = [], items = [...transfer.items].map((item) => [item.webkitGetAsEntry(), item.getAsFile()]);
  for (const [entry, file] of items) {
    if (!entry?.isDirectory) found.push(file);
    const reader = entry?.isDirectory && entry.createReader();
    for (let batch; reader && (batch = await new Promise((done, fail) => reader.readEntries(done, fail))).length; )
      for (const each of batch)
        if (each.isFile && !each.name.startsWith(".")) found.push(await new Promise((done, fail) => each.file(done, fail)));
  }
  return found.filter(Boolean);
}

async function show(next) {
  const source = next.plot === plotted ? plot.source : next.plot && (await ask("plot")).plot;
  for (const { number } of next.fits) if (!curves.has(number)) curves.set(number, (await ask(`fits/${number}/curve`)).curve);
  [state, plotted] = [next, next.plot];
  showFiles(state);
  showQuestions(state);
  showResult(state);
  showModel(state);
  showProgress(state.progress);
  byId("welcome").hidden = Boolean(source) || state.job !== null;
  byId("run").hidden = !state.files.length;
  byId("auto").disabled = !state.ready || state.pending !== null;
  byId("fit").disabled = state.pending !== null;
  byId("data").hidden = !source;
  byId("data-name").textContent = state.data;
  plot.show({ source, range: state.range, exclude: state.exclude, foreign: state.foreign, isCompact: state.fits.length > 0 });
  if (source) showLimits(state, plot.extent);
  if (state.pending === null) showCurves(...finishedCurves());
  else follow();
}

// Those of the last two fits, the later first, if they are of these data.
const finishedCurves = () =>
  state.fits.toReversed().filter((fit) => fit.data === state.data).map(({ number }) => [`fit ${number}`, curves.get(number)]);

function showCurves(now, before) {
  plot.show({ calculated: now?.[1], previous: before?.[1] });
  const entries = [["observed", plot.source?.name], ["calculated", now?.[0]], ["previous", before?.[0]]].filter(([, name]) => name);
  update("legend", entries, () => entries.map(([style, name]) => html("span", {}, html("i", { class: style }), name)));
}

async function follow() {
  if (isFollowing) return;
  isFollowing = true;
  try {
    for (let drawn = 0, progress; (progress = (await ask("progress")).progress); ) {
      showProgress(progress);
      if (progress.curves > drawn) {
        drawn = progress.curves;
        showCurves(["best so far", (await ask(`fits/${progress.number}/curve`)).curve], finishedCurves()[0]);
      }
      await new Promise((done) => setTimeout(done, POLL));
    }
  } catch {
    // The request below reports it.
  }
  isFollowing = false;
  await enqueue(() => ask("state"), "page");
  document.querySelector(".problems .problem")?.scrollIntoView({ block: "nearest" });
}

function showProblems(problems) {
  const slots = new Map([...document.querySelectorAll(".problems")].map((slot) => [slot.dataset.at, slot]));
  for (const slot of slots.values()) slot.replaceChildren();
  for (const { at, message: text, tone } of problems) {
    const slot = slots.get(at)?.closest("[hidden]") === null ? slots.get(at) : slots.get("files");
    slot.append(message(text, tone));
  }
}

function saveJob() {
  const editor = byId("job");
  clearTimeout(editor.timer);
  if (!editor.isEdited) return;
  const text = editor.value;
  change("job", { text }, "job").then(() => (editor.isEdited = editor.value !== text));
}

function connect() {
  const on = (id, type, handler) => byId(id).addEventListener(type, handler);
  const mayDiscard = async () => {
    await queue; // a click may come before the server's first answer
    return !state?.files.length || confirm("Remove these files and answers from the page? Finished fits stay in the app's folder.");
  };
  const start = (action, at) => change(action, {}, at).then(() => state.pending && scrollTo({ top: 0, behavior: "smooth" }));
  on("picker", "change", ({ target }) => upload([...target.files]).then(() => (target.value = "")));
  on("clear", "click", async () => (await mayDiscard()) && change("clear"));
  on("join", "click", () => change("join", {}, "files"));
  on("geometries", "change", answerGeometry);
  on("auto", "click", () => start("auto", "run"));
  on("fit", "click", () => start("fit", "job"));
  on("stop", "click", () => change("stop"));
  on("abandon", "click", ({ detail }) => detail < 2 && change("abandon")); // not by a double click on Stop
  on("zoom", "change", ({ target }) => plot.show({ zoomed: target.checked }));
  on("scale", "change", ({ target }) => plot.show({ scale: target.value }));
  on("job", "change", saveJob);
  on("job", "input", ({ target }) => {
    target.isEdited = true;
    clearTimeout(target.timer);
    target.timer = setTimeout(saveJob, 400);
  });
  on("report", "load", ({ target }) => {
    const { body } = target.contentDocument;
    new ResizeObserver(() => (target.style.height = `${body.offsetHeight + 4}px`)).observe(body);
  });
  for (const button of document.querySelectorAll("[data-example]"))
    button.addEventListener("click", async () => (await mayDiscard()) && change("example", { key: button.dataset.example }));
  for (const button of document.querySelectorAll("[data-copy]")) {
    const label = button.textContent;
    button.addEventListener("click", async () => {
      const copying = navigator.clipboard.writeText(byId(button.dataset.copy).textContent);
      button.textContent = await copying.then(() => "Copied", () => "Select it to copy");
      setTimeout(() => (button.textContent = label), 1500);
    });
  }
  addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.add("dragging");
  });
  addEventListener("dragleave", ({ relatedTarget }) => relatedTarget || document.body.classList.remove("dragging"));
  addEventListener("drop", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.remove("dragging");
    droppedFiles(event.dataTransfer).then(upload);
  });
}

connect();
enqueue(() => ask("state"), "page");
