// A fault's story lies below the list, so a click on a fault brings its place into sight.
document.addEventListener("click", ({ target }) => {
  if (!target.closest?.("#fault-list td button")) return;
  const story = document.getElementById("story");
  const reveal = () => story.scrollIntoView({ block: "end" });
  const watcher = new MutationObserver(() => story.firstChild && (watcher.disconnect(), reveal()));
  watcher.observe(story, { childList: true, subtree: true, characterData: true });
});
