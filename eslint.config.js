import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: [".venv*/", "build/"] },
  js.configs.recommended,
  {
    languageOptions: {
      globals: { ...globals.browser, Plotly: "readonly", dash_clientside: "readonly", dash_component_api: "readonly" },
    },
  },
];
