using System.Collections.Concurrent;
using Microsoft.Playwright;

namespace Orleans.AdaptiveCache.Silo.Tests;

/// <summary>The machine's Chromium, headless, started when the first page is asked for.</summary>
public sealed class Chromium : IAsyncLifetime
{
    // Generous, because only a failing test ever waits this long.
    private const int PatienceMilliseconds = 90_000;

    private readonly ConcurrentQueue<string> _faults = new();
    private IPlaywright _playwright;
    private IBrowser _browser;

    public static string Executable { get; } = Machine.FindOnPath("chromium") ?? Machine.FindOnPath("chromium-browser")
        ?? Machine.FindOnPath("google-chrome");

    /// <summary>Uncaught script errors and breaches of the content security policy, on any page.</summary>
    public IEnumerable<string> Faults => _faults;

    public async Task<IPage> OpenAsync(string url, BrowserNewPageOptions options = null)
    {
        _playwright ??= await Playwright.CreateAsync();
        _browser ??= await _playwright.Chromium.LaunchAsync(new()
        {
            ExecutablePath = Executable,
            Args = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
        });

        var page = await _browser.NewPageAsync(options);
        page.SetDefaultTimeout(PatienceMilliseconds);
        page.PageError += (_, error) => _faults.Enqueue(error);
        page.Console += (_, message) =>
        {
            if (message.Text.Contains("Content Security Policy", StringComparison.Ordinal))
            {
                _faults.Enqueue(message.Text);
            }
        };
        await page.GotoAsync(url);
        return page;
    }

    /// <summary>Closes all pages, which would otherwise go on polling ports that are no longer theirs.</summary>
    public Task ClosePagesAsync() => Task.WhenAll(_browser?.Contexts.ToList().Select(context => context.CloseAsync()) ?? []);

    public Task InitializeAsync()
    {
        Assertions.SetDefaultExpectTimeout(PatienceMilliseconds);
        return Task.CompletedTask;
    }

    public async Task DisposeAsync()
    {
        await (_browser?.CloseAsync() ?? Task.CompletedTask);
        _playwright?.Dispose();
    }
}

/// <summary>A test in a real browser, skipped visibly where there is none.</summary>
public sealed class ChromiumFactAttribute : FactAttribute
{
    public ChromiumFactAttribute() => Skip = Chromium.Executable is null ? "chromium is not on PATH." : null;
}
