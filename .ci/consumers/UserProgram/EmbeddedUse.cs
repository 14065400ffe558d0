using Microsoft.Extensions.Caching.Distributed;
using Microsoft.Extensions.Caching.Hybrid;

namespace UserProgram;

/// <summary>Uses a silo inside a web application, through the adapters and the dashboard as well as directly.</summary>
internal static class EmbeddedUse
{
    public static async Task RunAsync(WebApplication app)
    {
        await ClusterUse.RunAsync(app.Services);

        var distributed = app.Services.GetRequiredService<IDistributedCache>();
        await distributed.SetStringAsync("session", "ada");
        Expect(await distributed.GetStringAsync("session") == "ada");

        var hybrid = app.Services.GetRequiredService<HybridCache>();
        await hybrid.SetAsync("price", 4);
        Expect(await hybrid.GetOrCreateAsync("price", _ => ValueTask.FromResult(7)) == 4);

        using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false }) { BaseAddress = new Uri(app.Urls.First()) };
        await ExpectSoonAsync(async () => await http.GetStringAsync("/page") == await http.GetStringAsync("/page"));
        Expect(await http.GetStringAsync("/health") == "Healthy");
        Expect((await http.GetStringAsync("/adaptive-cache/caches/default/stats")).Contains("activePolicy"));
    }
}
