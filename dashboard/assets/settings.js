// The list under a box of settings (see settings_field in forms.py). What is typed after the last KEY=VALUE
// searches keys and meanings, and a choice from the list is typed into the box.
(() => {
  const parsed = new WeakMap();
  let open = null; // the box whose list shows, with that list's entries and the marked one

  function made(tag, className, ...children) {
    const element = Object.assign(document.createElement(tag), { className });
    element.append(...children);
    return element;
  }

  // The text that stays, and the key whose value is being typed or else the words that are sought.
  function place(text, takesLists) {
    const value = takesLists ? String.raw`(?:[^\s;=,]*\s*,\s*)*` : "";
    const typing = text.match(new RegExp(String.raw`^(.*?([\w.]+)\s*=\s*${value})([^\s;=,]*)$`));
    if (typing) return { kept: typing[1], key: typing[2].toLowerCase(), sought: typing[3] };
    const [, kept = "", sought] = text.match(new RegExp(String.raw`^(.*=\s*${value}[^\s;=,]*[\s;,]+)?(.*)$`));
    return { kept, sought };
  }

  function entries(field, input) {
    if (!parsed.has(field)) parsed.set(field, JSON.parse(field.dataset.settings));
    const { settings, presets, takesLists } = parsed.get(field);
    const machine = field.closest(".fields")?.querySelector(".machine .dash-dropdown-value")?.textContent;
    const usual = ({ key, value }) => presets[machine]?.[key] ?? value;
    const { kept, key, sought } = place(input.value, takesLists);
    const words = sought.toLowerCase().split(/\s+/).filter(Boolean);
    const entry = (setting) => [setting.key, setting.meaning, `default ${usual(setting) || "empty"}`, setting.allowed];
    const chosen = settings.find((setting) => setting.key === key);
    if (chosen) {
      const choices = chosen.choices.filter((choice) => choice.startsWith(sought.toLowerCase()));
      const end = takesLists ? "" : " ";
      return [{ cells: entry(chosen) }, ...choices.map((choice) => ({ cells: [choice], text: kept + choice + end }))];
    }
    if (key) return [{ cells: [key, "is not in the list of settings"] }];
    const has = (text) => words.every((word) => text.toLowerCase().includes(word));
    const found = settings
      .filter((setting) => has(`${setting.key} ${setting.meaning} ${setting.allowed}`))
      .sort((a, b) => has(b.key) - has(a.key))
      .map((setting) => ({ cells: entry(setting), text: `${kept}${setting.key}=` }));
    return found.length ? found : [{ cells: ["", "No setting has these words."] }];
  }

  function show(input) {
    const field = input.closest("[data-settings]");
    const list = field.querySelector(".setting-list");
    const rows = entries(field, input).map(({ cells, text }) => {
      const row = made("div", "setting", ...cells.map((cell) => made("span", "", cell)));
      return Object.assign(row, text === undefined ? {} : { role: "option", avfmonText: text });
    });
    list.replaceChildren(...rows);
    list.scrollTop = 0;
    Object.assign(input, { role: "combobox", ariaExpanded: "true" });
    open = { input, list, options: rows.filter((row) => row.role), marked: -1 };
  }

  function close() {
    open?.list.replaceChildren();
    if (open) open.input.ariaExpanded = "false";
    open = null;
  }

  function choose(option) {
    const { input } = open;
    // React hears only of a value that is set past its own setter.
    Object.getOwnPropertyDescriptor(HTMLInputElement.prototype, "value").set.call(input, option.avfmonText);
    input.dispatchEvent(new Event("input", { bubbles: true }));
    input.scrollLeft = input.scrollWidth;
  }

  function mark(step) {
    const { options } = open;
    if (!options.length) return;
    if (options[open.marked]) options[open.marked].ariaSelected = "false";
    open.marked = Math.max(0, Math.min(open.marked + step, options.length - 1));
    options[open.marked].ariaSelected = "true";
    options[open.marked].scrollIntoView({ block: "nearest" });
  }

  const isBox = (target) => target.matches?.("[data-settings] input");
  for (const type of ["focusin", "input", "click"]) {
    document.addEventListener(type, ({ target }) => isBox(target) && show(target));
  }
  document.addEventListener("focusout", ({ target }) => isBox(target) && close());
  document.addEventListener("mousedown", (event) => {
    if (!open?.list.contains(event.target)) return;
    event.preventDefault(); // the box keeps the focus
    const option = event.target.closest("[role=option]");
    if (option) choose(option);
  });
  document.addEventListener("keydown", (event) => {
    if (!isBox(event.target)) return;
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) {
      event.preventDefault();
      if (!open) show(event.target);
      mark(step);
    } else if (event.key === "Escape") close();
    else if (event.key === "Enter" && open?.options.length) choose(open.options[Math.max(open.marked, 0)]);
  });
})();
