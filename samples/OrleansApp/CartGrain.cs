using Orleans.AdaptiveCache;

namespace OrleansApp;

public interface ICartGrain : IGrainWithStringKey
{
    /// <summary>Adds a product at its current price, and returns the cart's total.</summary>
    Task<decimal> AddAsync(string product);
}

/// <summary>Every cart needs the same few prices, so all of them, on all silos, share one lookup of each.</summary>
public sealed class CartGrain(AdaptiveCacheClient cache, IPriceList prices) : Grain, ICartGrain
{
    private decimal _total;

    public async Task<decimal> AddAsync(string product)
    {
        // The loader may run outside this grain's turn, so it leaves the grain's state alone.
        var price = await cache.GetOrCreateAsync(
            $"price:{product}", (_, token) => prices.FindAsync(product, token), Expiration.After(TimeSpan.FromMinutes(10)));
        return _total += price;
    }
}
