namespace OrleansApp;

public interface IPriceList
{
    ValueTask<decimal> FindAsync(string product, CancellationToken token);
}

/// <summary>Stands for another team's slow service.</summary>
internal sealed class SlowPriceList : IPriceList
{
    public async ValueTask<decimal> FindAsync(string product, CancellationToken token)
    {
        await Task.Delay(TimeSpan.FromMilliseconds(200), token);
        return product == "tea" ? 4 : 7;
    }
}
