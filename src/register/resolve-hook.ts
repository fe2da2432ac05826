// `redirect` as a hook of Node's module loader. `module.register` loads this file for `resolve`.

import type { ResolveFnOutput, ResolveHookContext } from "node:module"
import { fileURLToPath, pathToFileURL } from "node:url"
import { redirect } from "./redirect"

type Next<T> = (specifier: string, context: ResolveHookContext) => T

function fileOf(url: string | undefined): string | undefined {
  if (!url?.startsWith("file:")) return undefined
  // An option such as `--import` is resolved from a folder, and stands for a file in it.
  return fileURLToPath(url.endsWith("/") ? `${url}[options]` : url)
}

function replacement(
  specifier: string,
  { parentURL }: ResolveHookContext,
  found?: ResolveFnOutput,
): ResolveFnOutput | undefined {
  const file = redirect({
    specifier,
    parent: fileOf(parentURL) ?? parentURL,
    found: fileOf(found?.url),
  })
  if (file === undefined) return found
  return { url: pathToFileURL(file).href, format: "commonjs", shortCircuit: true }
}

function despite(error: unknown, specifier: string, context: ResolveHookContext): ResolveFnOutput {
  const ours = replacement(specifier, context)
  if (ours === undefined) throw error
  return ours
}

export function resolveSync(
  specifier: string,
  context: ResolveHookContext,
  next: Next<ResolveFnOutput>,
): ResolveFnOutput {
  let found: ResolveFnOutput
  try {
    found = next(specifier, context)
  } catch (error) {
    return despite(error, specifier, context)
  }
  return replacement(specifier, context, found) ?? found
}

export function resolve(
  specifier: string,
  context: ResolveHookContext,
  next: Next<Promise<ResolveFnOutput>>,
): Promise<ResolveFnOutput> {
  return next(specifier, context).then(
    (found) => replacement(specifier, context, found) ?? found,
    (error) => despite(error, specifier, context),
  )
}
