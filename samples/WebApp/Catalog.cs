using System.Collections.Concurrent;

namespace WebApp;

internal sealed record Product(string Name, decimal Price);

/// <summary>Stands for a slow database.</summary>
internal sealed class Catalog
{
    private readonly ConcurrentDictionary<int, Product> _products = new() { [1] = new("Tea", 4), [2] = new("Coffee", 7) };
    private int _queries;

    public int Queries => Volatile.Read(ref _queries);

    public async ValueTask<Product?> FindAsync(int id, CancellationToken token)
    {
        await QueryAsync(token);
        return _products.GetValueOrDefault(id);
    }

    public async Task<Product[]> ListAsync(CancellationToken token)
    {
        await QueryAsync(token);
        return [.. _products.OrderBy(product => product.Key).Select(product => product.Value)];
    }

    public void Save(int id, Product product) => _products[id] = product;

    private Task QueryAsync(CancellationToken token)
    {
        Interlocked.Increment(ref _queries);
        return Task.Delay(TimeSpan.FromMilliseconds(200), token);
    }
}
