// What Dash and Plotly put on the page, as far as we use it.
declare const Plotly: {
  react(plot: HTMLElement, data: unknown[], layout: unknown, config: unknown): Promise<unknown>;
  purge(plot: HTMLElement): void;
  toImage(figure: unknown, options: unknown): Promise<string>;
};
type DashId = string | Record<string, string>;
declare const dash_clientside: { set_props(id: DashId, props: Record<string, unknown>): void };
declare const dash_component_api: { getLayout(id: DashId): { props: Record<string, any> } | undefined };
