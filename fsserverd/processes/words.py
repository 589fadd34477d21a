"""The words of a command line that are known to be harmless, and what kind of thing some programs are."""

SHELLS = frozenset({"sh", "bash", "dash", "ash", "zsh", "ksh", "mksh", "fish", "csh", "tcsh", "nu", "elvish"})
INTERPRETERS = SHELLS | {
    *("python", "pypy", "node", "nodejs", "deno", "bun", "ruby", "perl", "php", "lua", "luajit", "tclsh"),
    *("java", "dotnet", "Rscript", "julia", "guile", "racket"),
}
"""What they run is named by their first argument that is a file."""
MULTI_CALL = frozenset({"busybox", "toybox"})
"""One executable that is many programs. Its first word says which."""
IDLE = frozenset({"sleep", "fsserverd"})
"""Never a command: one only waits, and the other is us."""

SUBCOMMANDS = frozenset({
    *("build", "compile", "check", "test", "bench", "run", "exec", "start", "serve", "dev", "watch", "all"),
    *("lint", "vet", "clippy", "fmt", "format", "doc", "docs", "generate", "clean", "package", "verify"),
    *("install", "ci", "add", "remove", "update", "upgrade", "sync", "lock", "publish", "deploy", "restore"),
    *("status", "diff", "log", "show", "blame", "grep", "commit", "checkout", "switch", "merge", "rebase"),
    *("fetch", "pull", "push", "clone", "stash", "branch", "init", "plan", "apply", "validate", "assemble"),
})  # fmt: skip

_JAVASCRIPT = ("package.json",)
MANIFESTS = {
    **dict.fromkeys(("npm", "npx", "pnpm", "yarn", "bun", "turbo"), _JAVASCRIPT),
    **dict.fromkeys(("make", "gmake"), ("GNUmakefile", "makefile", "Makefile")),
    **dict.fromkeys(("poetry", "pdm", "hatch", "uv", "poe"), ("pyproject.toml",)),
    "deno": ("deno.json", *_JAVASCRIPT),
    "composer": ("composer.json",),
    "just": ("justfile", "Justfile"),
    "task": ("Taskfile.yml",),
}
"""For each program that runs a project's scripts, the files that name them."""

LAUNCHERS = {
    "npm-cli": "npm",
    "npx-cli": "npx",
    "nodejs": "node",
    "org.codehaus.plexus.classworlds.launcher.Launcher": "mvn",
    "org.gradle.launcher.GradleMain": "gradle",
    "org.gradle.wrapper.GradleWrapperMain": "gradlew",
}
"""What a person typed, where that hands over to something with another name."""
