// Signing in, and choosing a screen. The address is #STREAM/SCREEN, and never holds a token or a candidate.

import { call, forgetToken, hasToken, keepToken, streamPath } from "./api.js";
import { showCandidateForm } from "./candidate.js";
import { showLookUp } from "./decision.js";
import { actions, button, field, form, h, heading, notice, show, submit } from "./dom.js";
import { showOverview } from "./overview.js";

const SCREENS = [
  { key: "overview", title: "Overview", roles: ["auditor", "admin"], render: showOverview },
  { key: "candidate", title: "New candidate", roles: ["site", "admin"], render: showCandidateForm },
  { key: "look-up", title: "Look up", roles: ["site", "auditor", "admin"], render: showLookUp },
];

const main = document.querySelector("main");
const session = document.querySelector("#session");

async function route() {
  // Each visit draws in an element of its own, so that a late answer cannot overwrite a newer screen.
  const view = h("div", { class: "view" });
  main.replaceChildren(view);
  if (!hasToken()) return showSignIn(view);
  try {
    const [caller, streams] = await Promise.all([call("me"), call("streams")]);
    if (view.isConnected) await showScreen(view, caller, streams);
  } catch (error) {
    if (!view.isConnected) return;
    if (error.status === 401) return showSignIn(view, error.message);
    const again = actions(button("Try again", route, "primary"));
    show(
      view,
      h("section", { class: "card" }, heading("Not available"), notice(error.message, "bad"), again),
    );
  }
}

function showSignIn(view, cause) {
  forgetToken();
  session.replaceChildren();
  document.title = "Sign in · Screening";
  const input = h("input", { type: "password", "data-focus": true });
  const token = field("Access token", input, "It is forgotten when you close this tab.");
  async function signIn() {
    if (!/^[!-~]+$/.test(input.value.trim()))
      throw new Error("Paste the whole token, which starts with scr_.");
    keepToken(input.value.trim());
    try {
      await call("me");
    } catch (error) {
      forgetToken();
      throw error;
    }
    await route();
  }
  show(
    view,
    h(
      "section",
      { class: "card narrow" },
      heading("Sign in"),
      cause
        ? notice(cause, "bad")
        : h("p", { class: "lead" }, "Use the token that the trial’s admin gave you."),
      form(signIn, token.element, actions(submit("Sign in"))),
    ),
  );
}

async function showScreen(view, caller, streams) {
  const [wantedStream, wantedScreen] = location.hash.slice(1).split("/");
  const screens = SCREENS.filter((screen) => screen.roles.includes(caller.role));
  const screen = screens.find((each) => each.key === wantedScreen) ?? screens[0];
  // A decision is final, so with several streams nobody is put in one that they did not choose.
  const chosen = streams.length === 1 ? streams[0] : streams.find((each) => each.stream === wantedStream);
  const name = chosen?.stream;
  const link = (each) =>
    h(
      "a",
      { href: `#${name}/${each.key}`, "aria-current": each === screen && "page", onclick: revisit },
      each.title,
    );
  session.replaceChildren(
    h("nav", { "aria-label": "Screens" }, name && [screens.map(link), streams.length > 1 && allStreams()]),
    h("span", { class: "caller" }, h("strong", {}, caller.name), ` ${caller.role}`),
    button("Sign out", signOut, "quiet"),
  );
  document.title = `${name ? `${screen.title} · ${name}` : "Streams"} · Screening`;
  if (name) await screen.render(view, await call(streamPath(name)), caller);
  else showStreams(view, streams);
}

const allStreams = () => h("a", { href: "#" }, "Streams");

function showStreams(view, streams) {
  const row = ({ stream, status }) =>
    h(
      "li",
      {},
      h(
        "a",
        { href: `#${stream}` },
        stream,
        h("span", { class: `badge ${status}` }, status.replace("_", " ")),
      ),
    );
  const none = h("p", { class: "lead" }, "No stream is open to this token yet. Ask the trial’s admin.");
  const list = streams.length ? h("ul", { class: "streams" }, streams.map(row)) : none;
  show(view, h("section", { class: "card narrow" }, heading("Choose a stream"), list));
}

/** A link to the present address fires no hashchange, yet should start its screen afresh. */
function revisit(event) {
  if (event.currentTarget.hash === location.hash) route();
}

function signOut() {
  forgetToken();
  route();
}

// One step's button can lie where the last one's did, so a double tap must not confirm a final decision.
// Nor may "Go back" seem to cancel a submission that is under way.
function dropStrayClick(event) {
  const pressed = event.target.closest("button");
  if (!pressed || (event.detail < 2 && pressed.form?.ariaBusy !== "true")) return;
  event.preventDefault();
  event.stopPropagation();
}

addEventListener("click", dropStrayClick, { capture: true });
// A printed decision must carry its guarantee.
addEventListener("beforeprint", () => {
  for (const details of document.querySelectorAll("details:not(:has(form))")) details.open = true;
});
addEventListener("hashchange", route);
route();
