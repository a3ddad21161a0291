// Who is signed in, signing out, and going to the sign-in form when the session ends.
import { html, nothing } from "lit-html";
import { fetchSession, signedOut } from "../../api";
import type { App } from "../../app";
import type { Session } from "../../messages";
import "./style.css";

export function install(app: App): void {
  let leaving = false;
  signedOut.listen(() => {
    // The form comes back to the same view.
    if (!leaving) location.replace(`login${location.search}`);
    leaving = true;
  });

  const session = app.query<Session>();
  app.shell.add("settings", 10, () => {
    const who = session.use([], fetchSession).value;
    if (!who?.signed_in) return nothing;
    return html`<form class="session" method="post" action="logout">
      <p>Signed in as ${who.name}${who.kind === "view" ? ", for viewing only" : ""}</p>
      <button class="button">Sign out</button>
    </form>`;
  });
}
