using System.Security.Claims;
using System.Text.RegularExpressions;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.DataProtection;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Playwright;
using static System.Net.HttpStatusCode;
using static Microsoft.Playwright.Assertions;

namespace Orleans.AdaptiveCache.Silo.Tests;

public sealed partial class DashboardTests(Chromium chromium) : IClassFixture<Chromium>, IAsyncLifetime
{
    private const string AwkwardName = "<img src=x> a/b & \"c\" #1?";

    [ChromiumFact]
    public async Task The_demo_shows_a_switch_with_its_reason_in_light_and_dark_and_on_a_phone()
    {
        await using var server = await ServerProcess.StartAsync("--demo");
        var page = await chromium.OpenAsync(server.Url.ToString());

        await Expect(page.Locator("#switches li").First).ToContainTextAsync("%");
        await Expect(page.Locator("#hit-rate strong")).ToHaveTextAsync(Percentage());
        await Expect(page.Locator("#cursor-real")).ToHaveTextAsync(Percentage());
        await Expect(page.Locator("#sizing")).ToContainTextAsync("8,000 entries");
        await Expect(page.Locator("#silos .cell")).ToHaveCountAsync(DemoTraffic.PartitionCount);
        await Expect(page.Locator("#race tbody tr")).ToHaveCountAsync((await server.Http.StatisticsAsync())["candidates"].AsArray().Count);
        Assert.All(
            await page.EvaluateAsync<string[]>("performance.getEntriesByType('resource').map(entry => entry.name)"),
            url => Assert.StartsWith(server.Url.ToString(), url));

        await Expect(page.Locator("body")).ToHaveCSSAsync("background-color", "rgb(244, 246, 249)");
        await page.EmulateMediaAsync(new() { ColorScheme = ColorScheme.Dark });
        await Expect(page.Locator("body")).ToHaveCSSAsync("background-color", "rgb(14, 18, 24)");

        await page.SetViewportSizeAsync(360, 740);
        await Eventually.HoldsAsync(() =>
            page.EvaluateAsync<bool>(
                "document.documentElement.scrollWidth <= 360 && document.querySelector('#hit-chart canvas').clientWidth < 360"));

        await server.KillAsync();
        await Expect(page.Locator("#error")).ToContainTextAsync("does not answer");
        Assert.Empty(chromium.Faults);
    }

    [ChromiumFact]
    public async Task In_a_users_app_it_shows_names_as_text_an_empty_state_and_hot_partitions()
    {
        await using var app = await LocalApp.StartWithDashboardAsync(silo =>
            silo.AddAdaptiveCache().AddAdaptiveCache(AwkwardName, options =>
            {
                options.PartitionCount = 4;
                options.Backups = 1;
            }));
        var page = await chromium.OpenAsync($"{app.Urls.Single()}/adaptive-cache");

        await Expect(page.Locator("#no-traffic")).ToBeVisibleAsync();
        await Expect(page.Locator("#backups")).ToBeHiddenAsync();
        await page.Locator("#cache").SelectOptionAsync(new SelectOptionValue { Label = AwkwardName });
        await Expect(page.Locator("#backups")).ToHaveTextAsync("No backup: 4 of 4 partitions. Backups need a second silo.");
        await Expect(page.Locator(".cell.exposed")).ToHaveCountAsync(4);
        await Expect(page.Locator("#balance")).ToHaveTextAsync("4 partitions on 1 silo. None is hot.");

        var partitions = await app.Services.GetRequiredService<IGrainFactory>().GetCachePartitionsAsync(AwkwardName);
        await partitions.GetPartition("star").SetAsync("star", [1]);
        await partitions.GetPartition("star").GetManyAsync([.. Enumerable.Repeat("star", 500)]);
        await Expect(page.Locator(".cell.hot b")).ToHaveTextAsync($"{CachePartitionMap.IndexOf("star", 4)}");
        await Expect(page.Locator("#hit-rate small")).ToHaveTextAsync("100.0% since the start");
        await Expect(page.Locator("#no-traffic")).ToBeHiddenAsync();

        await page.Locator("#clear").ClickAsync();
        await Expect(page.Locator("#question")).ToContainTextAsync(AwkwardName);
        await Expect(page.Locator("img")).ToHaveCountAsync(1);
        Assert.Empty(chromium.Faults);
        await app.StopAsync();
    }

    [ChromiumFact]
    public async Task Load_time_saved_shows_only_for_a_cache_with_that_objective()
    {
        await using var app = await LocalApp.StartWithDashboardAsync(silo =>
            silo.AddAdaptiveCache().AddAdaptiveCache("reports", options => options.Adaptation.Objective = CacheObjective.LoadTime));
        var partition = (await app.Services.GetRequiredService<IGrainFactory>().GetCachePartitionsAsync("reports")).GetPartition("key");
        await partition.SetAsync("key", [1], new CacheWriteOptions { Cost = TimeSpan.FromSeconds(30) });
        await partition.GetManyAsync([.. Enumerable.Repeat("key", 9000)]);

        var page = await chromium.OpenAsync($"{app.Urls.Single()}/adaptive-cache");
        await Expect(page.Locator("#size")).ToBeVisibleAsync();
        await Expect(page.Locator("#time-saved")).ToBeHiddenAsync();
        await page.Locator("#cache").SelectOptionAsync(new SelectOptionValue { Label = "reports" });
        await Expect(page.Locator("#time-saved strong")).ToHaveTextAsync(new Regex(@"^3(\.\d+)? days$"));
        await Expect(page.Locator("#race-for-time")).ToBeVisibleAsync();
        Assert.Empty(chromium.Faults);
        await app.StopAsync();
    }

    [ChromiumFact]
    public async Task A_cluster_without_caches_and_a_cache_with_a_fixed_policy_each_say_so()
    {
        await using var bare = await LocalApp.StartWithDashboardAsync(_ => { });
        await using var fixedPolicy = await LocalApp.StartWithDashboardAsync(silo =>
            silo.AddAdaptiveCache(options => options.Adaptation.Policy = "lru"));

        await Expect((await chromium.OpenAsync($"{bare.Urls.Single()}/adaptive-cache")).Locator("#no-caches")).ToBeVisibleAsync();

        var partitions = await fixedPolicy.Services.GetRequiredService<IGrainFactory>().GetCachePartitionsAsync();
        await partitions.GetPartition("key").GetAsync("key");
        var page = await chromium.OpenAsync($"{fixedPolicy.Urls.Single()}/adaptive-cache");
        await Expect(page.Locator("#no-race")).ToBeVisibleAsync();
        await Expect(page.Locator("#active-policy")).ToHaveTextAsync("lru");
        Assert.Empty(chromium.Faults);
        await Task.WhenAll(bare.StopAsync(), fixedPolicy.StopAsync());
    }

    [ChromiumFact]
    public async Task An_operator_signs_in_and_pins_resizes_and_clears_with_the_operator_key()
    {
        await using var app = await LocalApp.StartWithDashboardAsync(
            silo => silo.AddAdaptiveCache(), "AdaptiveCache:Http:ApiKey=user", "AdaptiveCache:Http:OperatorKey=boss");
        var grains = app.Services.GetRequiredService<IGrainFactory>();
        var partition = (await grains.GetCachePartitionsAsync()).GetPartition("a");
        await partition.SetAsync("a", [1]);
        var page = await chromium.OpenAsync($"{app.Urls.Single()}/adaptive-cache/");

        await EnterAsync(page, "#api-key", "wrong");
        await Expect(page.Locator("#wrong-key")).ToBeVisibleAsync();
        await EnterAsync(page, "#api-key", "user");

        await page.Locator("#policy").SelectOptionAsync("arc");
        await Button(page, "Pin").ClickAsync();
        await EnterAsync(page, "#operator-key", "wrong");
        await Expect(page.Locator("#outcome")).ToContainTextAsync("needs the operator key");
        await Button(page, "Pin").ClickAsync();
        await EnterAsync(page, "#operator-key", "boss");
        await Expect(page.Locator("#active-policy")).ToHaveTextAsync("arc");

        await Button(page, "Unpin").ClickAsync();
        await Expect(Button(page, "Unpin")).ToBeDisabledAsync();
        await page.Locator("#observe-only").CheckAsync();
        await Expect(page.Locator("#mode")).ToContainTextAsync("Observing only");
        await EnterAsync(page, "#capacity", "64");
        await Expect(page.Locator("#size small")).ToContainTextAsync("of 64 MiB");

        await page.Locator("#clear").ClickAsync();
        await Button(page, "Cancel").ClickAsync();
        Assert.True(await partition.ContainsAsync("a"));
        await page.Locator("#clear").ClickAsync();
        await page.Locator("#confirm .danger").ClickAsync();
        await Expect(page.Locator("#outcome")).ToHaveTextAsync("Cleared.");
        Assert.False(await partition.ContainsAsync("a"));
        Assert.Empty(chromium.Faults);
        await app.StopAsync();
    }

    [ChromiumFact]
    public async Task A_page_from_another_origin_can_neither_read_nor_change_a_cache_without_keys()
    {
        await using var server = await ServerProcess.StartAsync();
        await using var otherSite = await LocalApp.StartAsync(app =>
            app.MapGet("/", () => Results.Content("<title>Other</title>", "text/html")));
        await server.Http.CallAsync("PUT /cache/a", "old").ShouldBe(NoContent);
        var page = await chromium.OpenAsync(otherSite.Urls.Single());
        Task<bool> SucceedsAsync(string route, string options) =>
            page.EvaluateAsync<bool>($"fetch('{server.Url}{route}', {options}).then(response => response.ok, () => false)");

        Assert.False(await SucceedsAsync("cache/a", "{}"));
        Assert.False(await SucceedsAsync("cache/a", "{ method: 'PUT', body: 'new' }"));
        Assert.False(await SucceedsAsync("caches/default/clear", "{ method: 'POST', mode: 'no-cors' }"));
        Assert.Equal(0, (int)(await server.Http.StatisticsAsync())["hits"]);
        Assert.Equal("old", await server.Http.GetStringAsync("/cache/a"));

        await page.GotoAsync(server.Url.ToString());
        Assert.True(await SucceedsAsync("caches/default/clear", "{ method: 'POST' }"));
    }

    [ChromiumFact]
    public async Task In_an_Orleans_client_it_is_guarded_by_the_apps_own_sign_in()
    {
        await using var server = await ServerProcess.StartAsync();
        await using var app = await LocalApp.StartAsync(
            app =>
            {
                app.MapAdaptiveCacheDashboard("/ops/cache").RequireAuthorization();
                app.MapGet("/Account/Login", () => "Sign in");
                app.MapGet("/enter", () => Results.SignIn(new(new ClaimsIdentity("test"))));
            },
            builder =>
            {
                builder.UseOrleansClient(client => client.UseLocalhostClustering(server.GatewayPort));
                builder.Services.AddAuthorization().AddAuthentication().AddCookie();
                builder.Services.AddDataProtection().UseEphemeralDataProtectionProvider();
            });
        var root = app.Urls.Single();
        var page = await chromium.OpenAsync($"{root}/ops/cache/caches");
        await Expect(page.Locator("body")).ToHaveTextAsync("Sign in");

        await page.EvaluateAsync("fetch('/enter').then(response => response.status)");
        await page.SetExtraHTTPHeadersAsync([new("X-Forwarded-For", "192.0.2.1")]);
        await page.GotoAsync($"{root}/ops/cache");
        await Expect(page.Locator("#size small")).ToContainTextAsync("of 256 MiB");

        await page.Context.ClearCookiesAsync();
        await Expect(page.Locator("#error")).ToContainTextAsync("session has ended");
    }

    [Fact]
    public async Task Mounting_it_in_an_app_without_Orleans_says_what_is_missing()
    {
        var refusal = await Assert.ThrowsAsync<InvalidOperationException>(
            () => LocalApp.StartAsync(app => app.MapAdaptiveCacheDashboard()));
        Assert.Contains("UseOrleans", refusal.Message);
    }

    public Task InitializeAsync() => Task.CompletedTask;

    public Task DisposeAsync() => chromium.ClosePagesAsync();

    private static ILocator Button(IPage page, string name) => page.GetByRole(AriaRole.Button, new() { Name = name, Exact = true });

    private static async Task EnterAsync(IPage page, string selector, string text)
    {
        await page.Locator(selector).FillAsync(text);
        await page.Locator(selector).PressAsync("Enter");
    }

    [GeneratedRegex(@"^\d+\.\d%$")]
    private static partial Regex Percentage();
}
