// The browser's half of the pages. The address holds all that a page shows: controls change it, and the
// server answers with the parts that differ (see frame.py).
(() => {
  const root = document.documentElement;
  const setProps = (id, props) => window.dash_clientside.set_props(id, props);
  const page = () => document.querySelector("[data-page]")?.dataset.page;
  const CLICK_MS = 350; // a second click within this time resets the zoom
  const TYPING_MS = 100;
  let visits = 0;
  let lastRun = null;
  let isRouting = false;

  // The address

  // Other keys stay as they were written, since a folder's name need not be UTF-8.
  function rewrite(changes) {
    const gone = ["", "token", ...Object.keys(changes)]; // a cookie has the token by now, and addresses get shared
    const kept = location.search.slice(1).split("&").filter((pair) => !gone.includes(pair.split("=")[0]));
    const added = Object.entries(changes)
      .flatMap(([key, values]) => [values].flat().map((value) => [key, value]))
      .filter(([, value]) => value != null && value !== "");
    const query = [...kept, String(new URLSearchParams(added))].filter(Boolean).join("&");
    history.replaceState(null, "", location.pathname + (query && `?${query}`));
    return location.search;
  }

  function set(changes) {
    choseAt = Date.now();
    if (!isRouting && page()) setProps(`${page()}-view`, { data: rewrite(changes) });
  }

  function toggled(choices) {
    const query = new URLSearchParams(location.search);
    return Object.fromEntries(
      Object.entries(choices).map(([key, value]) => {
        const held = query.getAll(key);
        return [key, held.includes(value) ? held.filter((each) => each !== value) : [...held, value]];
      }),
    );
  }

  function route() {
    const name = location.pathname.replaceAll("/", "") || "live";
    root.dataset.tab = name;
    document.title = `${name[0].toUpperCase()}${name.slice(1)} · avfmon`;
    isRouting = true;
    choseAt = Date.now();
    waiting = {};
    changed.clear();
    return { path: location.pathname, query: location.search, visit: ++visits };
  }

  function go(href) {
    history.pushState(null, "", href);
    setProps("route", { data: route() });
    scrollTo(0, 0);
  }

  addEventListener("popstate", () => setProps("route", { data: route() }));

  function refresh() {
    if (page()) setProps(`${page()}-poll`, { n_intervals: Date.now() });
  }

  // A tab that nobody sees asks for nothing.
  document.addEventListener("visibilitychange", () => {
    if (page()) setProps(`${page()}-poll`, { max_intervals: document.hidden ? 0 : -1 });
    if (!document.hidden) refresh();
  });

  const plainFetch = window.fetch;
  window.fetch = (...request) =>
    plainFetch(...request).then(
      (response) => (root.classList.toggle("offline", response.status === 403), response),
      (error) => (root.classList.add("offline"), Promise.reject(error)),
    );

  // Buttons and links

  function element(tag, properties, ...children) {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  }

  // Resolves to what was typed (or true) once confirmed, and to null otherwise.
  function ask({ title, text, confirm, value, isGrave, isNews }) {
    const input = value === undefined ? null : element("input", { value, ariaLabel: title });
    const cancel = element("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
    const accept = element("button", { value: "yes", className: isGrave ? "grave" : "primary" }, confirm);
    const buttons = element("div", { className: "buttons" }, ...(isNews ? [] : [cancel]), accept);
    const content = [element("h2", {}, title), element("p", {}, text), ...(input ? [input] : []), buttons];
    const dialog = element("dialog", {}, element("form", { method: "dialog" }, ...content));
    document.body.append(dialog);
    dialog.showModal();
    input?.select();
    return new Promise((resolve) => {
      dialog.onclose = () => {
        dialog.remove();
        resolve(dialog.returnValue === "yes" ? (input?.value ?? true) : null);
      };
    });
  }

  const counted = (runs) => (runs.length === 1 ? "this run" : `these ${runs.length} runs`);
  const QUESTIONS = {
    rename: ({ value }) => ({
      title: "Rename", text: "Leave it empty to go back to the label that avfmon gives it.", confirm: "Rename", value,
    }),
    pace: ({ value }) => ({
      title: "Set the pace", text: "At most this many windows per second. Leave it empty for full speed.",
      confirm: "Set", value,
    }),
    stop: ({ runs }) => ({
      title: `Stop ${counted(runs)}?`, text: "Finished windows are kept, but a stopped replay cannot go on.",
      confirm: "Stop", isGrave: true,
    }),
    delete: ({ runs }) => ({
      title: `Delete ${counted(runs)}?`, confirm: "Delete", isGrave: true,
      text: `This removes ${runs.slice(0, 5).join(", ")}${runs.length > 5 ? " and more" : ""} for good.`,
    }),
  };

  async function act(asked) {
    if (asked.action in QUESTIONS) {
      const value = await ask(QUESTIONS[asked.action](asked));
      if (value === null) return;
      asked = { ...asked, value };
    }
    choseAt = Date.now();
    const headers = { "Content-Type": "application/json" };
    const response = await fetch("/act", { method: "POST", headers, body: JSON.stringify(asked) });
    const { refusal } = await response.json();
    if (refusal) ask({ title: "That was not done", text: refusal, confirm: "OK", isNews: true });
    refresh();
  }

  let selection = [];
  const isActive = (row) => ["running", "paused", "stopping"].includes(row.state);
  const APPLIES = {
    compare: (rows) => rows.length > 0,
    pause: (rows) => rows.some((row) => row.state === "running"),
    resume: (rows) => rows.some((row) => row.state === "paused"),
    stop: (rows) => rows.some(isActive),
    pace: (rows) => rows.some(isActive),
    rename: (rows) => rows.length === 1,
    delete: (rows) => rows.length > 0 && !rows.some(isActive),
  };

  function actOnSelection(action) {
    const runs = selection.map((row) => row.name);
    if (action === "compare") go(`/compare?${new URLSearchParams(runs.map((name) => ["run", name]))}`);
    else act({ action, runs, value: action === "rename" ? selection[0].label : "" });
  }

  // The run on the page, even if the address leaves it to be the newest.
  function shownRun() {
    const link = document.querySelector("#run-list a.shown");
    return link && new URL(link.href).searchParams.get("run");
  }

  // The list scrolls to its chosen entry, but only once, and the page stays where it is.
  addEventListener("animationstart", ({ animationName, target }) => {
    const list = animationName === "chosen" && target.closest("aside");
    if (!list || list.avfmonChosen === target.href) return;
    list.avfmonChosen = target.href;
    const [entry, box] = [target, list].map((each) => each.getBoundingClientRect());
    const beyond = (start, end) => Math.min(entry[start] - box[start], 0) + Math.max(entry[end] - box[end], 0);
    list.scrollBy(beyond("left", "right"), beyond("top", "bottom"));
  });

  function aim(link) {
    if (link.dataset.csv) link.href = `/csv/${page()}/${link.dataset.csv}${location.search}`;
    if ("keepsRun" in link.dataset) {
      lastRun = shownRun() ?? lastRun;
      link.search = lastRun ? new URLSearchParams({ [link.dataset.keepsRun || "run"]: lastRun }) : "";
    }
  }

  for (const type of ["pointerover", "focusin"]) {
    document.addEventListener(type, ({ target }) => {
      const link = target.closest?.("a");
      if (link) aim(link);
      const plot = target.closest?.(".js-plotly-plot");
      if (plot) listenTo(plot);
    });
  }

  document.addEventListener("click", (event) => {
    const button = event.target.closest("button");
    const link = event.target.closest("a[href]");
    if (button?.id === "theme") {
      const isDark = (root.dataset.theme ?? (matchMedia("(prefers-color-scheme: dark)").matches && "dark")) === "dark";
      localStorage.theme = root.dataset.theme = isDark ? "light" : "dark";
    } else if (button) {
      const data = (key) => JSON.parse(button.dataset[key] ?? "null");
      if (data("set") || data("toggle")) set({ ...data("set"), ...toggled(data("toggle") ?? {}) });
      if (data("act")) act(data("act"));
      if (data("selected")) actOnSelection(data("selected"));
    } else if (link) {
      aim(link);
      const isPlain = !(event.ctrlKey || event.metaKey || event.shiftKey || event.altKey);
      if (isPlain && !link.dataset.csv && !link.download && link.origin === location.origin && document.getElementById("shell")) {
        event.preventDefault();
        lastRun = shownRun() ?? lastRun;
        go(link.href);
      }
    }
  });

  if (localStorage.theme) root.dataset.theme = localStorage.theme;

  // Plots

  // A plot is first drawn when it has a figure and comes into sight. Until then it only holds the figure.
  const undrawn = new Map();
  const lookout = new IntersectionObserver(
    (entries) => entries.forEach(({ isIntersecting, target }) => isIntersecting && undrawn.get(target)?.()),
    { rootMargin: "50px" },
  );
  addEventListener("beforeprint", () => undrawn.forEach((draw) => draw()));

  function forget(plot) {
    undrawn.delete(plot);
    lookout.unobserve(plot);
  }

  function drawInSight(plot, figure, react) {
    for (const each of undrawn.keys()) if (each === plot || !each.isConnected) forget(each);
    plot.on = plot.removeListener = () => {}; // Dash needs them, and Plotly brings its own later
    if (figure.layout?.meta?.is_awaited) return;
    Object.assign(plot, { data: figure.data, layout: figure.layout }).classList.add("js-plotly-plot");
    undrawn.set(plot, () => (forget(plot), plot.isConnected && react(plot, figure).then(listenTo)));
    lookout.observe(plot);
  }

  // Dash resizes each new plot twice, and Plotly draws it anew even if it fits already.
  document.addEventListener("load", function skipIdleDraws() {
    if (!window.Plotly) return;
    document.removeEventListener("load", skipIdleDraws, true);
    const { react, Plots: { resize } } = Plotly;
    Plotly.react = async (plot, figure) => (plot._fullLayout ? react(plot, figure) : drawInSight(plot, figure, react));
    Plotly.Plots.resize = (plot) => {
      if (!plot._fullLayout) return Promise.resolve(plot);
      const [drawn, box] = [plot.querySelector(".main-svg"), plot].map((each) => each?.getBoundingClientRect());
      const fits = drawn && Math.abs(drawn.width - box.width) < 1 && Math.abs(drawn.height - box.height) < 1;
      // A legend that takes fewer rows at the new width keeps its old place until the next draw.
      return fits ? Promise.resolve(plot) : resize(plot).then(() => plot._fullLayout && Plotly.redraw(plot));
    };
  }, true);

  let clickTimer;
  let isSecondClick = false;

  function clicked(plot, point) {
    const meta = plot.layout.meta ?? {};
    if (meta.click) set({ [meta.click]: point.customdata });
    if (!meta.window_cycles) return;
    const window = Math.floor((Math.round(point.x * 1e6) - 1) / meta.window_cycles);
    if (page() === "why") return set({ window, offset: null, instruction: null });
    const kept = [...new URLSearchParams(location.search)].filter(([key]) => ["predictor", "from", "to"].includes(key));
    const named = Object.entries({ run: meta.run, window, structure: meta.structure }).filter(([, value]) => value != null);
    go(`/why?${new URLSearchParams([...named, ...kept])}`);
  }

  // On the line through these points, and level beyond them.
  function between(x, xs, ys) {
    const next = xs.findIndex((each) => each > x);
    if (next < 1) return ys.at(next);
    return ys[next - 1] + ((ys[next] - ys[next - 1]) * (x - xs[next - 1])) / (xs[next] - xs[next - 1]);
  }

  const HANDLERS = {
    plotly_relayout(change) {
      const { timeline, cycles_at } = this.layout.meta ?? {};
      if (!timeline && !cycles_at) return;
      if (change["xaxis.autorange"]) set({ from: null, to: null });
      else if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) {
        const [from, to] = this.layout.xaxis.range.map((end) => +(cycles_at ? between(end, ...cycles_at) : end).toFixed(7));
        set({ from, to });
      }
    },
    plotly_click({ points }) {
      if (!isSecondClick) clickTimer = setTimeout(clicked, this.layout.meta?.click ? 0 : CLICK_MS, this, points[0]);
    },
  };

  // The browser counts clicks by when they happened. Plotly goes by when it hears of them, which a busy page delays.
  addEventListener("mousedown", ({ detail, target }) => {
    clearTimeout(clickTimer);
    isSecondClick = detail > 1;
    const isOnTimeline = target.closest?.(".draglayer")?.closest(".js-plotly-plot").layout.meta?.timeline;
    if (isSecondClick && isOnTimeline) set({ from: null, to: null });
  }, true);

  function listenTo(plot) {
    plot.avfmonHandlers ??= Object.entries(HANDLERS).map(([name, handler]) => [name, handler.bind(plot)]);
    for (const [name, handler] of plot.on ? plot.avfmonHandlers : []) {
      plot.removeListener(name, handler);
      plot.on(name, handler);
    }
  }

  // Changes wait while the viewer drags, as a redraw would end the drag. New points for a plot also wait while
  // it is out of sight, and while the page rests from its last redraw: a replay may need the same cores.
  const QUIET_MS = 1500; // with no news for this long, all is drawn
  const REST_PER_DRAW = 8;
  const LONGEST_REST_MS = 15000;
  const ANSWER_MS = 5000; // so long after a viewer's choice, the page does not rest
  let isDragging = false;
  let waiting = {};
  const changed = new Set();
  let quietTimer;
  let restsUntil = 0;
  let choseAt = 0;

  const restLeftMs = () => (Date.now() < choseAt + ANSWER_MS ? 0 : Math.max(0, restsUntil - Date.now()));

  function isInSight(shown) {
    const { top, bottom } = shown.getBoundingClientRect();
    return top < innerHeight + 100 && bottom > -100;
  }

  function flush(mayRedraw) {
    if (isDragging) return;
    // Cards that come late must be on the page before what goes into them.
    const late = Object.keys(waiting).find((target) => target.endsWith("-cards.children"));
    if (late && !document.getElementById(late.split(".")[0])?.firstChild) {
      if (!changed.has(late)) setProps(late.split(".")[0], { children: JSON.parse(waiting[late]) });
      changed.add(late);
      return void setTimeout(flush, 50, mayRedraw);
    }
    delete waiting[late];
    const isFirst = (target) => target.endsWith(".hidden");
    const started = Date.now();
    let hasRedrawn = false;
    for (const target of Object.keys(waiting).sort((a, b) => isFirst(b) - isFirst(a))) {
      const [id, property] = target.split(".");
      const shown = document.getElementById(id);
      if (property === "figure" && shown?.querySelector(".js-plotly-plot")?.data?.length) {
        if (!mayRedraw(shown)) continue;
        hasRedrawn = true;
      }
      // Every change costs a pass over all components, so the first skips what the layout has already.
      const value = JSON.parse(waiting[target]);
      const staysEmpty = property === "children" && value?.length === 0 && shown?.innerHTML === "";
      const isSo = property === "hidden" ? shown?.hidden === value : staysEmpty;
      if (!isSo || changed.has(target)) setProps(id, { [property]: value }); // a plot may still be loading
      changed.add(target);
      delete waiting[target];
    }
    const rest = () => (restsUntil = Date.now() + Math.min(REST_PER_DRAW * (Date.now() - started), LONGEST_REST_MS));
    if (hasRedrawn) window.requestIdleCallback?.(rest, { timeout: 2000 });
  }

  function show(changes) {
    if (isRouting) return;
    Object.assign(waiting, changes);
    flush((shown) => !restLeftMs() && isInSight(shown));
    clearTimeout(quietTimer);
    quietTimer = setTimeout(flush, QUIET_MS + restLeftMs(), () => true);
  }

  addEventListener("scroll", () => flush(isInSight), { passive: true });
  addEventListener("pointerdown", ({ target }) => (isDragging = !!target.closest?.(".js-plotly-plot, button")), true);
  for (const type of ["pointerup", "pointercancel"]) {
    addEventListener(type, () => setTimeout(() => ((isDragging = false), show({})), 30), true);
  }

  let typed = {};
  let typingTimer;

  window.avfmon = {
    ask,
    route,
    show,
    nothing: () => "",
    pin(pinned) {
      isRouting = false;
      return rewrite(pinned);
    },
    choose() {
      for (const { prop_id: id, value } of window.dash_clientside.callback_context.triggered) {
        typed[JSON.parse(id.slice(0, id.lastIndexOf("."))).option] = value;
      }
      clearTimeout(typingTimer);
      typingTimer = setTimeout(() => (set(typed), (typed = {})), TYPING_MS);
    },
    select(selected, rows) {
      const names = new Set((selected ?? []).map((row) => row.name));
      selection = (rows ?? []).filter((row) => names.has(row.name));
      for (const button of document.querySelectorAll("[data-selected]")) {
        button.disabled = !APPLIES[JSON.parse(button.dataset.selected)](selection);
      }
    },
  };

  window.dashAgGridComponentFunctions = {
    RunLink: ({ data, value }) =>
      React.createElement(
        "a",
        { href: data.href, title: `${value}\n${data.name}`, className: "run-link" },
        React.createElement("span", null, data.stem),
        React.createElement("small", null, data.apart),
      ),
    RunState: ({ value }) => React.createElement("span", { className: `badge ${value}` }, value),
  };
})();
