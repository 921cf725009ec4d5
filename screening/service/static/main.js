// Signing in, and choosing a screen. The address is #STREAM/SCREEN, and never holds a token or a candidate.

import { call, forgetToken, hasToken, keepToken, streamPath } from "./api.js";
import { showCandidateForm } from "./candidate.js";
import { showCorrections } from "./corrections.js";
import { actions, badge, button, card, field, form, h, heading, lead, notice, show, submit } from "./dom.js";
import { showLog } from "./log.js";
import { showOverview } from "./overview.js";
import { showLookUp } from "./story.js";
import { showUpload } from "./upload.js";

const EVERYONE = ["site", "auditor", "admin"];
const SCREENS = [
  { key: "overview", title: "Overview", roles: ["auditor", "admin"], render: showOverview },
  { key: "candidate", title: "New candidate", roles: ["site", "admin"], render: showCandidateForm },
  { key: "upload", title: "Upload a list", roles: ["site", "admin"], render: showUpload },
  { key: "log", title: "Screening log", roles: EVERYONE, render: showLog },
  { key: "look-up", title: "Look up", roles: EVERYONE, render: showLookUp },
  { key: "corrections", title: "Corrections", roles: EVERYONE, render: showCorrections },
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
    show(view, card(heading("Not available"), notice(error.message, "bad"), again));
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
      cause ? notice(cause, "bad") : lead("Use the token that the trial’s admin gave you."),
      form(signIn, token.element, actions(submit("Sign in"))),
    ),
  );
}

async function showScreen(view, caller, streams) {
  const [wantedStream, wantedScreen] = location.hash.slice(1).split("/");
  const screens = SCREENS.filter((screen) => screen.roles.includes(caller.role));
  const screen = screens.find((each) => each.key === wantedScreen) ?? screens[0];
  // A candidate is decided once, so with several streams nobody is put in one that they did not choose.
  const chosen = streams.length === 1 ? streams[0] : streams.find((each) => each.stream === wantedStream);
  const place = caller.role === "site" && caller.site ? caller.site : caller.role;
  session.replaceChildren(
    h("span", { class: "caller" }, h("strong", {}, caller.name), ` ${place}`),
    button("Sign out", signOut, "quiet"),
  );
  document.title = `${chosen ? `${screen.title} · ${chosen.stream}` : "Streams"} · Screening`;
  if (!chosen) return showStreams(view, streams);

  const waiting = h("span", { class: "badge paused" });
  const link = (each) =>
    h(
      "a",
      { href: `#${chosen.stream}/${each.key}`, "aria-current": each === screen && "page", onclick: revisit },
      each.title,
      each.key === "corrections" && [" ", waiting],
    );
  const status = h("span", {}, badge(chosen.status));
  session.prepend(h("span", { class: "stream" }, h("strong", {}, chosen.stream), status));
  session.append(
    h(
      "nav",
      { "aria-label": "Screens" },
      screens.map(link),
      streams.length > 1 && h("a", { href: "#" }, "Streams"),
    ),
  );

  /** Read how the stream stands, which the header shows. A screen calls it after an act that can change that. */
  async function refresh() {
    const [stream, requests] = await Promise.all([
      call(streamPath(chosen)),
      call(`${streamPath(chosen)}/corrections`),
    ]);
    status.replaceChildren(badge(stream.status));
    waiting.textContent = requests.length || "";
    return { stream, requests };
  }
  await screen.render({
    view,
    caller,
    ...(await refresh()),
    refresh: () => refresh().catch(() => {}),
    reload: route,
  });
}

function showStreams(view, streams) {
  const row = ({ stream, status }) => h("li", {}, h("a", { href: `#${stream}` }, stream, badge(status)));
  const none = lead("No stream is open to this token yet. Ask the trial’s admin.");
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
  for (const details of document.querySelectorAll("details:not(:has(form, input))")) details.open = true;
});
addEventListener("hashchange", route);
route();
