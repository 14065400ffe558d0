using System.Reflection;
using Xunit.Abstractions;
using Xunit.Sdk;

namespace Orleans.AdaptiveCache.Stores.Tests;

/// <summary>A test, possibly inherited, that is skipped visibly when its class has a static <c>Missing</c> that says why.</summary>
[XunitTestCaseDiscoverer("Orleans.AdaptiveCache.Stores.Tests.StoreFactDiscoverer", "Orleans.AdaptiveCache.Stores.Tests")]
public sealed class StoreFactAttribute : FactAttribute;

public sealed class StoreFactDiscoverer(IMessageSink diagnostics) : FactDiscoverer(diagnostics)
{
    protected override IXunitTestCase CreateTestCase(
        ITestFrameworkDiscoveryOptions discoveryOptions, ITestMethod testMethod, IAttributeInfo factAttribute) =>
        testMethod.TestClass.Class.ToRuntimeType().GetProperty(
            "Missing", BindingFlags.Public | BindingFlags.Static)?.GetValue(null) is string reason
            ? new XunitSkippedDataRowTestCase(
                DiagnosticMessageSink, discoveryOptions.MethodDisplayOrDefault(), discoveryOptions.MethodDisplayOptionsOrDefault(),
                testMethod, reason)
            : base.CreateTestCase(discoveryOptions, testMethod, factAttribute);
}
