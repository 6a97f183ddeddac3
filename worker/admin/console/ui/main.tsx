import { render } from "preact";
import { Gate } from "./shell/gate.tsx";

render(<Gate />, document.body);
